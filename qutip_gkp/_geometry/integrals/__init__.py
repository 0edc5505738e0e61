"""Integrals of Gaussians and plane waves over polytopes."""
