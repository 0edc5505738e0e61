"""Sweeps, in Faddeeva evaluations per point. Run as ``python benchmarks/sweeps.py``."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import median_seconds, peak_megabytes, report, seconds, time_ratio
from scipy.special import wofz

import qutip_gkp as gkp


def loss(code, rows=100, executor=None):
    dbs, gammas = np.linspace(5, 30, rows), np.geomspace(1e-4, 0.02, 100)
    gkp.sweep(code, gkp.Loss, db=dbs, gamma=gammas, executor=executor)


def dephasing(rows=100, executor=None):
    dbs, variances = np.linspace(5, 20, rows), np.geomspace(1e-5, 1e-2, 100)
    gkp.sweep(gkp.square(), gkp.Dephasing, db=dbs, variance=variances, executor=executor)


def main():
    arguments = np.random.default_rng(0).normal(size=(10**6, 2)) @ [1, 1j]
    unit = median_seconds(lambda _: wofz(arguments), 5) / len(arguments)
    print(f"one wofz of a standard complex normal: {1e9 * unit:.0f} ns")

    def per_point(name, total, most):
        note = f"{total:.2f} s"
        report(f"{name}: wofz per point", total / 1e4 / unit, at_most=most, note=note)

    square = median_seconds(lambda _: loss(gkp.square()), 7)
    per_point("square, loss", square, 250)
    per_point("hexagonal, loss", seconds(lambda: loss(gkp.hexagonal())), 400)
    per_point("square, dephasing", seconds(dephasing), 1500)

    growth = time_ratio(lambda _: loss(gkp.square(), 1000), lambda _: loss(gkp.square()), 9)
    report("ten times the points: time", growth, at_most=11)
    report(
        "ten times the points: MB", peak_megabytes(lambda: loss(gkp.square(), 1000)), at_most=500
    )

    alone = seconds(lambda: dephasing(1000))
    with ProcessPoolExecutor(2) as pool:
        shared = seconds(lambda: dephasing(1000, pool))
    report("two workers: speed-up", alone / shared, at_least=1.6, note=f"{alone:.1f} s alone")


if __name__ == "__main__":
    main()
