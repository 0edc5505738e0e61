"""The logical channel by its definition, in a truncated Fock space.

It shares no numerics with the series and Fourier engines, which makes it a check on both.
"""
