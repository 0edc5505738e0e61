"""Infidelities over grids of parameters, and the searches built on them."""
