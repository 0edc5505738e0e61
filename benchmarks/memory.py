"""Lifetimes against mesolve. Run as ``python benchmarks/memory.py``."""

import math
import sys
from pathlib import Path

import qutip
from harness import baseline_seconds, median_seconds, peak_megabytes, report, seconds

import qutip_gkp as gkp

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from memory_oracles import small_big_small

DEVICE = gkp.SmallBigSmall(None, (0.45, 0.65, 3.374), 606, ancilla_t1=280, ancilla_tphi=414)
PERFECT = gkp.SmallBigSmall((0.0579288, 1), (0, 0, 4.924), 610)


def unit_seconds():
    """One round of the device on one density matrix, gate by gate, by the faster method."""
    rho = gkp.encode(gkp.square(), qutip.basis(2, 0), delta=0.34, cutoff=100).proj()
    alphas = math.sqrt(2 * math.pi), 1j * math.sqrt(2 * math.pi)

    def one_round(method):
        options = {"atol": 1e-8, "rtol": 1e-8, "method": method}
        return seconds(lambda: small_big_small(rho, alphas, DEVICE, 0.34, options=options))

    return min(map(one_round, ["adams", "dop853", "dop853"]))


def main():
    unit = unit_seconds()
    print(f"one round by mesolve: {unit:.2f} s")
    for name, device, most in (("device", DEVICE, 5), ("perfect ancilla", PERFECT, 1)):

        def call(jitter=1, device=device):
            return gkp.memory(gkp.square(), correction=device, delta=0.34 * jitter)

        report(
            f"{name}: all lifetimes, in those rounds", median_seconds(call, 3) / unit, at_most=most
        )
        report(f"{name}: MB, with the basis reserved", peak_megabytes(call), at_most=1000)

    def teleported(jitter=1):
        noise = gkp.Loss(0.01 * jitter)
        return gkp.memory(gkp.square(), noise, correction=gkp.Teleportation(), db=15 * jitter)

    speed_up = baseline_seconds() / median_seconds(teleported, 50)
    report("teleportation at 15 dB: speed-up", speed_up, at_least=100)
    report("teleportation at 15 dB: MB", peak_megabytes(teleported), at_most=1000)


if __name__ == "__main__":
    main()
