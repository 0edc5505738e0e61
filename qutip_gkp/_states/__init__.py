"""Oscillator states: encoding, decoding and wavefunctions in the subsystem decomposition."""
