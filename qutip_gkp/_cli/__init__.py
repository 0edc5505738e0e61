"""The ``qutip-gkp`` command."""
