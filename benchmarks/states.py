"""Decoding a density matrix, against the mesolve run that would have produced it."""

from harness import baseline_seconds, median_seconds, report, seconds

import qutip_gkp as gkp

CUTOFF = 440


def main():
    code = gkp.square()
    ket = gkp.encode(code, [0.6, 0.8j], db=15, cutoff=CUTOFF)
    rho = ket @ ket.dag()
    first = seconds(lambda: gkp.decode(code, rho))
    later = median_seconds(lambda jitter: gkp.decode(gkp.square(), jitter * rho), 21)
    baseline = baseline_seconds()
    for name, taken, share in ("first", first, 0.1), ("later", later, 0.01):
        label = f"decode at cutoff {CUTOFF}, {name} call / baseline"
        report(label, taken / baseline, at_most=share, note=f"{1e3 * taken:.1f} ms")


if __name__ == "__main__":
    main()
