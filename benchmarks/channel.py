"""One-mode logical_channel against mesolve. Run as ``python benchmarks/channel.py``."""

from harness import baseline_seconds, median_seconds, peak_megabytes, report, time_ratio

import qutip_gkp as gkp

CASES = [
    ("square, loss 0.01", gkp.square, gkp.Loss, 0.01, 2000),
    ("hexagonal, loss 0.01", gkp.hexagonal, gkp.Loss, 0.01, 200),
    ("square, dephasing 1e-4", gkp.square, gkp.Dephasing, 1e-4, 100),
]


def caller(code, noise, rate, db):
    return lambda jitter=1: gkp.logical_channel(code(), noise(rate * jitter), db=db * jitter)


def main():
    baseline = baseline_seconds()
    for name, code, noise, rate, speed_up in CASES:
        call = caller(code, noise, rate, 15)
        report(f"{name}, 15 dB: MB of the first call", peak_megabytes(call), at_most=50)
        seconds = median_seconds(call, 200)
        note = f"{1e3 * seconds:.2f} ms"
        report(f"{name}, 15 dB: speed-up", baseline / seconds, at_least=speed_up, note=note)
    high, low = (caller(gkp.square, gkp.Loss, 1e-3, db) for db in (30, 10))
    report("square, loss 0.001: time at 30 dB over 10 dB", time_ratio(high, low, 200), at_most=3)


if __name__ == "__main__":
    main()
