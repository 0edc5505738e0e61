"""The bridge against the bosonic engine, and the growth of conversion time with circuit length."""

import functools
import math
import tempfile
import timeit
from pathlib import Path

import numpy as np
from harness import median_seconds, report, seconds

import sf_bridge

# isort: split
import strawberryfields as sf  # importable once sf_bridge is
from strawberryfields import ops

MODES = 6


def cz_program(jitter=1):
    program = sf.Program(2)
    with program.context as q:
        ops.All(ops.GKP([math.pi / 2, 0], 0.1 * jitter)) | q
        ops.CZgate(1) | q
    return program


def random_circuit(length):
    rng = np.random.default_rng(0)
    program = sf.Program(MODES)
    for _ in range(length // 4):
        first, second = rng.permutation(MODES)[:2].tolist()
        program.append(ops.BSgate(*rng.normal(size=2)), (first, second))
        program.append(ops.Sgate(0.01, rng.normal()), [first])
        program.append(ops.Dgate(0.1, rng.normal()), [second])
        program.append(ops.LossChannel(0.999), [first])
    return program


def teleportation_chain(length):
    """Every step makes a mode, measures one and feeds the outcome forward."""
    program = sf.Program(1)
    with program.context as (source,):
        for _ in range(length // 5):
            (target,) = ops.New()
            ops.Squeezed(-3) | target
            ops.CZgate(1) | (source, target)
            ops.MeasureP | source
            ops.Xgate(-source.par) | target
            source = target
    return program


def saved_circuit(folder, ir, length):
    path = Path(folder, f"{length}.{'xir' if ir == 'xir' else 'xbb'}")
    sf.save(str(path), random_circuit(length), ir=ir)
    return path


def conversion_seconds(program):
    """Without garbage collection, which a short run escapes and a long one does not."""
    return min(timeit.repeat(lambda: sf_bridge.to_channel(program), number=1, repeat=3))


def main():
    first = seconds(lambda: sf_bridge.logical_state(cz_program()))
    later = median_seconds(lambda jitter: sf_bridge.logical_state(cz_program(jitter)), 9)
    engine = seconds(lambda: sf.Engine("bosonic").run(cz_program()))
    for name, ours in (("first call", first), ("later calls", later)):
        note = f"{1e3 * ours:.1f} ms against {engine:.1f} s"
        report(f"logical_state of CZ over bosonic, {name}", engine / ours, at_least=100, note=note)
    with tempfile.TemporaryDirectory() as folder:
        for name, make in (
            (f"{MODES} modes", random_circuit),
            ("teleportation chain", teleportation_chain),
            ("Blackbird file", functools.partial(saved_circuit, folder, "blackbird")),
            ("XIR file", functools.partial(saved_circuit, folder, "xir")),
        ):
            short, long = (conversion_seconds(make(length)) for length in (1_000, 10_000))
            # Ten times the gates: linear growth gives 10, quadratic 100.
            note = f"{100 * long:.0f} µs per gate"
            report(
                f"to_channel, 10,000 over 1,000 gates, {name}", long / short, at_most=13, note=note
            )


if __name__ == "__main__":
    main()
