"""Lattices: their reduction, their points in an ellipsoid, and the closest one."""
