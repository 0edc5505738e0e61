"""The series against Fock space from 5 to 30 dB. Run as ``python benchmarks/against_fock.py``."""

import math
import time
import warnings

from harness import median_seconds

import qutip_gkp as gkp

NOISE = gkp.Loss(0.01)


def row(db):
    series = gkp.analyze(gkp.square(), NOISE, db=db, method="series", rtol=1e-10)
    quick = median_seconds(lambda jitter: gkp.analyze(gkp.square(), NOISE, db=db * jitter), 50)
    estimate = gkp.analyze(gkp.square(), NOISE, db=db).relative_error
    cells = [db, f"{series.infidelity:.3e}", f"{1e3 * quick:.1f} ms", f"{estimate:.0e}"]
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gkp.AccuracyWarning)
            fock = gkp.analyze(gkp.square(), NOISE, db=db, method="fock")
    except ValueError:
        return [*cells, "refused", "", ""]
    slow = time.perf_counter() - start
    error = abs(math.expm1((fock.log10_infidelity - series.log10_infidelity) * math.log(10)))
    return [*cells, f"{slow:.2f} s", f"{error:.0e}", f"{slow / quick:,.0f}"]


def main():
    gkp.analyze(gkp.square(), NOISE, db=3, method="fock")  # imports and tables
    print("| dB | Infidelity | Series | Its error estimate | Fock | Its true error | Ratio |")
    print("|---" * 7 + "|")
    for db in (5, 10, 15, 20, 25, 30):
        print("| " + " | ".join(map(str, row(db))) + " |", flush=True)


if __name__ == "__main__":
    main()
