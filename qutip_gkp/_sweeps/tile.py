"""One tile of a sweep: the unit of work that an executor gets."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qutip_gkp._channels import errors
from qutip_gkp._channels.arguments import Noise
from qutip_gkp._channels.routes import OVERLAP_RATE, Options, pieces_of
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.process import Piece
from qutip_gkp._engines.sums.solver import Request, solve
from qutip_gkp._maps.base import steps_of
from qutip_gkp._maps.diagonal import Dephasing
from qutip_gkp._maps.steps import EnvelopeStep, Step, signature, stacked, taken
from qutip_gkp._types import Complexes, Floats, Ints


class Task(NamedTuple):
    """What all the points of a sweep share."""

    code: Code
    decoder: Code
    target: Complexes | None
    options: Options

    def points_per_tile(self, noises: Sequence[Noise | None]) -> int:
        """Enough for the cost of calling NumPy to vanish, and few enough for a second or less."""
        made = [noise for noise in noises if noise is not None]
        ranks = [factor.shape.dimension for factor in self.decoder.cell._factors]
        if max(ranks) > 2 or not all(map(self.options.uses_lattice_sums, made)):
            return 1
        elements = [placement.map for noise in made[-1:] for placement in noise.placements]
        points = 2500 if max(ranks) == 1 else 500
        if any(isinstance(element, Dephasing) for element in elements):
            points = 200
        return max(points * 16 // max(self.decoder.dims) ** 4 // len(self.code.dims) ** 3, 1)


class TileResult(NamedTuple):
    """Points are numbered row by row."""

    log10_infidelity: Floats
    relative_error: Floats
    failures: dict[int, Exception]


def evaluate(task: Task, exponents: Floats, noises: Sequence[Noise | None]) -> TileResult:
    """Every envelope with every noise; a noise that is None is skipped."""
    width = len(noises)
    values, relative = np.full((2, len(exponents) * width), np.nan)
    result = TileResult(values, relative, {})
    rows = np.arange(len(exponents))

    def record(points: Ints, pieces: list[Piece]) -> None:
        infidelity = errors.infidelity(errors.error_pieces(pieces, task.target), len(points))
        values[points] = infidelity.log_value / math.log(10)
        relative[points] = infidelity.relative_error

    def alone(points: Ints) -> None:
        for point in points.tolist():
            noise = noises[point % width]
            assert noise is not None
            arguments = noise, exponents[point // width], task.options, task.target
            record(np.array([point]), pieces_of(task.code, task.decoder, *arguments))

    batches: dict[object, dict[int, list[Step]]] = defaultdict(dict)
    with np.errstate(under="ignore"):
        for column, noise in enumerate(noises):
            if noise is not None and noise.has_kernel and task.options.uses_lattice_sums(noise):
                steps = steps_of(noise.placements)
                batches[signature(steps)][column] = steps
            elif noise is not None:
                for point in rows * width + column:
                    _isolated(alone, np.array([point]), result.failures)
        for batch in batches.values():
            columns, stack = np.array(list(batch)), stacked(list(batch.values()))

            def together(points: Ints, columns: Ints = columns, stack: list[Step] = stack) -> None:
                steps = [
                    EnvelopeStep(exponents[points // width]),
                    *taken(stack, columns.searchsorted(points % width)),
                ]
                request = Request(task.options.method, task.options.rtol, tight=False)
                for index, pieces in solve(task.code, task.decoder, steps, len(points), request):
                    record(points[index], pieces)

            # Ideal codewords are a case of their own, which would slow the others down.
            ideal = ~exponents.all(axis=1)
            for chosen in (rows[ideal], rows[~ideal]):
                _isolated(
                    together, (chosen[:, None] * width + columns).ravel(), result.failures, alone
                )
        if task.options.method == "auto" and batches:
            # These may do better in Fock space, which takes them one at a time.
            for point in np.flatnonzero(
                (relative > task.options.rtol) & (10**values > OVERLAP_RATE / 2)
            ):
                _isolated(alone, np.array([point]), {})
    return result


def _isolated(
    compute: Callable[[Ints], None],
    points: Ints,
    failures: dict[int, Exception],
    last_resort: Callable[[Ints], None] | None = None,
) -> None:
    """Compute the points together, halving a batch that fails until the culprits stand alone."""
    try:
        if len(points):
            (compute if last_resort is None or len(points) > 1 else last_resort)(points)
    except Exception as error:
        if len(points) == 1:
            failures[int(points[0])] = error.with_traceback(None)
        else:
            for half in np.array_split(points, 2):
                _isolated(compute, half, failures, last_resort)
