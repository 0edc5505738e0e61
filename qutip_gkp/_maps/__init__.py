"""Oscillator maps: the noise and the gates that act on a code."""
