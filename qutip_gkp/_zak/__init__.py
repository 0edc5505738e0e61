"""Number states, codewords and the states |μ, k⟩: what the Fock route and `decode` both read."""
