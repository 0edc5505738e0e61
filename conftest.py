"""Settings for the tests and the doctests."""

import os

# Test workers fill the cores already, and BLAS threads on top of them only get in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
