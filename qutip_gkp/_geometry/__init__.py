"""Symplectic algebra, lattices and cells, on NumPy and SciPy alone."""
