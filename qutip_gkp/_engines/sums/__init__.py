"""The series and the Fourier sum over the lattice, which need no cutoff."""
