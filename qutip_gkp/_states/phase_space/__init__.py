"""Wigner functions and marginals of one mode, with a module for each kind of state."""
