"""Sampling at finite energy: its cost, and how honest its error is.

Run as ``python benchmarks/sampling.py``.
"""

import functools
import warnings

import numpy as np
from harness import baseline_seconds, peak_megabytes, report, seconds

import qutip_gkp as gkp

LOSS = gkp.Loss(0.01)
BOTH = gkp.Dephasing(2e-4) @ LOSS
OUTER = {
    "[[5,1,3]]": ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"],
    "[[7,1,3]]": ["IIIXXXX", "IXXIIXX", "XIXIXIX", "IIIZZZZ", "IZZIIZZ", "ZIZIZIZ"],
}
INNER = {"square": gkp.square(), "hexagonal": gkp.hexagonal()}
SEEDS = 40


def sampled(code, noise, db, seed=0, rtol=0.01):
    return gkp.analyze(code, noise, db=db, method="sampling", rtol=rtol, seed=seed)


def surface(distance):
    """The rotated surface code on square modes, numbered row by row."""
    words = []
    for row in range(-1, distance):
        for column in range(-1, distance):
            letter = "XZ"[(row + column) % 2]
            rows, columns = ({x, x + 1} & set(range(distance)) for x in (row, column))
            if len(columns if letter == "X" else rows) == 2:
                qubits = {distance * r + c for r in rows for c in columns}
                words.append("".join(letter if q in qubits else "I" for q in range(distance**2)))
    return gkp.concatenate(gkp.square(), words)


def small_codes(baseline):
    for outer, words in OUTER.items():
        for inner, qubit in INNER.items():
            code, name = gkp.concatenate(qubit, words), f"{outer} on {inner}, loss, 8 to 20 dB"
            calls = [functools.partial(sampled, code, LOSS, db) for db in range(8, 21)]
            report(f"{name}: slowest", max(map(seconds, calls)) / baseline, at_most=5)
            report(f"{name}: error", max(call().relative_error for call in calls), at_most=0.01)
            report(f"{name}: MB", max(map(peak_megabytes, calls[::6])), at_most=1000)


def growth(baseline):
    codes = {f"repetition({n})": gkp.repetition(n) for n in (3, 5, 7, 11, 15)}
    codes |= {name: gkp.concatenate(gkp.square(), words) for name, words in OUTER.items()}
    codes |= {f"surface({distance})": surface(distance) for distance in (3, 5, 7)}
    print("Baselines for one point at 12 dB, and the error reached: loss, then with dephasing")
    for name, code in codes.items():
        line = f"{name:<16} {len(code.dims):>3} modes"
        for noise in (LOSS, BOTH):
            results = []
            time = seconds(lambda: results.append(sampled(code, noise, 12)))  # noqa: B023
            line += f"   {time / baseline:6.2f} {results[0].relative_error:8.4f}"
        print(line, flush=True)


def honesty():
    """Deviations from the exact sums in units of `relative_error`; their rms should be near 1."""
    cases = {
        "hexagonal, no noise, 18.7 dB": (gkp.hexagonal(), None, 18.7),
        "square, dephasing, 21 dB": (gkp.square(), gkp.Dephasing(1e-6), 21),
        "D4, loss, 20 dB": (gkp.d4(), LOSS, 20),
        "tesseract, gain, 9 dB": (gkp.tesseract(), gkp.Amplifier(1.02), 9),
        "repetition(3), loss, 8 dB": (gkp.repetition(3), LOSS, 8),
    }
    for name, (code, noise, db) in cases.items():
        exact = gkp.analyze(code, noise, db=db, rtol=1e-4).infidelity
        runs = [sampled(code, noise, db, seed, 0.02) for seed in range(SEEDS)]
        scores = [(run.infidelity / exact - 1) / run.relative_error for run in runs]
        rms = np.sqrt(np.mean(np.square(scores)))
        report(f"{name}: rms deviation over error", rms, at_most=1.3, note=f"at {exact:.1e}")


def main():
    baseline = baseline_seconds()
    warnings.simplefilter("ignore", gkp.AccuracyWarning)  # every error is printed
    small_codes(baseline)
    honesty()
    growth(baseline)


if __name__ == "__main__":
    main()
