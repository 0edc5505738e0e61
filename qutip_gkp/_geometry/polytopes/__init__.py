"""Convex polytopes, polygons and Voronoi cells."""
