"""The cost of cells and of closest-point decoding. Run as ``python benchmarks/cells.py``."""

import math

import numpy as np
from harness import peak_megabytes, report, seconds

import qutip_gkp as gkp
from qutip_gkp._engines.sampling import sample_classes


def main():
    d4 = gkp.d4()
    steps = np.random.default_rng(0).integers(-12, 13, size=(250_000, 4))
    waves = 2 * math.pi * steps @ d4._dual_basis.T

    def transform():
        d4.cell._mean_phase(waves)

    report("250,000 waves on the 24-cell, seconds", seconds(transform), at_most=1)
    report("250,000 waves on the 24-cell, MB", peak_megabytes(transform), at_most=50)
    factors = seconds(lambda: gkp.repetition(100).cell._factors)
    report("factors of repetition(100), seconds", factors, at_most=1)

    five = gkp.concatenate(gkp.hexagonal(), ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])
    covariance = np.eye(10) * 0.5142857**2 / (2 * math.pi)

    def sample():
        sample_classes(five, covariance, np.zeros(10), 10**5, 0)

    report("100,000 shots of [[5,1,3]], seconds", seconds(sample), at_most=2)
    report("100,000 shots of [[5,1,3]], MB", peak_megabytes(sample), at_most=100)


if __name__ == "__main__":
    main()
