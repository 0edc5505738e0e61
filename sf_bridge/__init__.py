"""Strawberry Fields programs as inputs of qutip-gkp."""
