"""A 200 × 200 Wigner function at 25 dB, with encoding and loss, against the mesolve baseline."""

import functools

import numpy as np
from harness import baseline_seconds, median_seconds, report

import qutip_gkp as gkp

DB = 25


def picture(code, gamma, reach, jitter):
    word = gkp.encode(code, [0.6, 0.8j], db=DB * jitter, basis="gaussian")
    line = np.linspace(-reach, reach, 200)
    return gkp.wigner(gkp.Loss(gamma)(word), line, line)


def main():
    baseline = baseline_seconds()
    for name, code in ("square", gkp.square()), ("hexagonal", gkp.hexagonal()):
        # Strong loss widens the peaks, so that each point feels hundreds of them.
        for gamma, reach in (0.01, 5), (0.01, 45), (0.5, 5), (0.5, 45):
            taken = median_seconds(functools.partial(picture, code, gamma, reach), 3)
            label = f"{name}, loss {gamma}, |q|, |p| ≤ {reach} / baseline"
            report(label, taken / baseline, at_most=1, note=f"{1e3 * taken:.0f} ms")


if __name__ == "__main__":
    main()
