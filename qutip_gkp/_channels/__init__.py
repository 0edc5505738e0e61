"""Logical channels: choose an engine, orthonormalise, build the Qobj."""
