"""Decoding cells: products of polytopes that tile phase space."""
