"""The optimal recovery against mesolve. Run as ``python benchmarks/recovery.py``."""

import functools

from harness import baseline_seconds, median_seconds, peak_megabytes, report

import qutip_gkp as gkp

CASES = [
    ("square, loss 0.01", gkp.square(), gkp.Loss(0.01)),
    ("hexagonal, loss 0.1", gkp.hexagonal(), gkp.Loss(0.1)),
    ("square, dephasing 1e-3, loss 0.05", gkp.square(), gkp.Loss(0.05) @ gkp.Dephasing(1e-3)),
]


def optimal(code, noise, jitter=1):
    return gkp.analyze(code, noise, db=12 * jitter, decoder="optimal")


def main():
    baseline = baseline_seconds()
    for name, code, noise in CASES:
        call = functools.partial(optimal, code, noise)
        report(f"{name}, 12 dB: MB", peak_megabytes(call), at_most=1000)
        seconds = median_seconds(call, 3)
        report(f"{name}, 12 dB: baselines", seconds / baseline, at_most=1, note=f"{seconds:.3f} s")


if __name__ == "__main__":
    main()
