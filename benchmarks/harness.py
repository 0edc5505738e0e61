"""Timers, the mesolve baseline and the report format that every benchmark shares."""

import functools
import itertools
import math
import random
import statistics
import time
import tracemalloc

import qutip

import qutip_gkp as gkp


@functools.cache
def baseline_seconds():
    """What a QuTiP user does today: mesolve of each |i⟩⟨j| under γ = 0.01 at 15 dB.

    It is the faster of the solver's two methods. The slower is dropped once it has lost.
    """
    cutoff = 440
    words = [gkp.encode(gkp.square(), qutip.basis(2, i), db=15, cutoff=cutoff) for i in (0, 1)]
    operators = [ket @ bra.dag() for ket, bra in itertools.product(words, repeat=2)]
    a = qutip.destroy(cutoff)
    duration = -math.log1p(-0.01)
    best = math.inf, ""
    for method in ("dop853", "adams"):
        options = {"atol": 1e-14, "rtol": 1e-12, "normalize_output": False, "method": method}
        start = time.perf_counter()
        for operator in operators:
            qutip.mesolve(qutip.qzero(cutoff), operator, [0, duration], [a], options=options)
            if time.perf_counter() - start > best[0]:
                break
        best = min(best, (time.perf_counter() - start, method))
    print(f"mesolve baseline: {best[0]:.2f} s, by {best[1]}")
    return best[0]


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def jitters(count):
    """Factors near 1 that never recur, so that every call has fresh parameters."""
    return [random.uniform(1, 1.001) for _ in range(count)]


def median_seconds(call, repeats):
    """The median time of ``call(jitter)``."""
    return statistics.median(seconds(functools.partial(call, x)) for x in jitters(repeats))


def time_ratio(first, second, repeats):
    """The median of the ratios of times taken back to back, which a drifting clock rate spares."""
    pairs = ([seconds(functools.partial(f, x)) for f in (first, second)] for x in jitters(repeats))
    return statistics.median(a / b for a, b in pairs)


def peak_megabytes(call):
    """The most memory that Python and NumPy hold during ``call()``, beyond what they held."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def report(name, value, *, at_least=None, at_most=None, note=""):
    """Print one figure beside its target."""
    met = value >= at_least if at_most is None else value <= at_most
    target = f"≥ {at_least:g}" if at_most is None else f"≤ {at_most:g}"
    print(f"{name:<62} {value:>10.4g}  {target:<8} {'met' if met else 'MISSED':<6} {note}")
