"""From logical channels to qubit-level tools."""
