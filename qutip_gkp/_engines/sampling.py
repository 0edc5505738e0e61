"""Ideal codewords under Gaussian displacements, shot by shot."""

import math
from collections import Counter
from functools import lru_cache

import numpy as np

from qutip_gkp import _checks
from qutip_gkp._codes.code import Code
from qutip_gkp._errors import TooLargeError
from qutip_gkp._geometry.cells.decoding import TilingDecoder, lattice_steps
from qutip_gkp._geometry.cells.tiling import tilings_of
from qutip_gkp._types import Floats, Ints

MAX_WORK = 1e9
"""Lattice nodes visited plus coordinates drawn, over all shots."""
MAX_WORK_PER_SHOT = 1e7
MAX_TABLE = 3e7
"""Integers in the keys of the result."""
# Past this many cells from the origin, rounding blurs where in its cell a point is.
_MAX_CELLS = 1e10
_CHUNK_ENTRIES = 200_000
_PILOT_SHOTS = 200


def sample_classes(
    decoder: Code, covariance: Floats, mean: Floats, shots: int, seed: object
) -> dict[tuple[int, ...], int]:
    """Count the logical Paulis that decoding leaves after random displacements.

    A displacement v ~ Normal(mean, covariance), in W's units, leaves the class s mod dims for
    which v − ℓ(s) is in the decoder's cell. Keys are (a₁…aₙ, b₁…bₙ), for ⊗ XᵃZᵇ.
    """
    shots = _checks.integer("shots", shots, 1)
    generator = _checks.generator(seed)
    root = _square_root(covariance)
    size, moduli = len(mean), np.array(decoder.dims * 2)
    decoders = _decoders(decoder)

    def draw(source: np.random.Generator, count: int) -> Floats:
        return mean + source.standard_normal((count, size)) @ root

    pilot = draw(np.random.default_rng(0), _PILOT_SHOTS)
    _check_range(decoders, pilot)
    work = size + sum(part.nodes(pilot) for part in decoders) / _PILOT_SHOTS
    _check_work(work, shots)
    chunk = max(1, int(min(_CHUNK_ENTRIES / size, 2 * MAX_WORK_PER_SHOT / work)))
    counts: Counter[tuple[int, ...]] = Counter()
    for done in range(0, shots, chunk):
        steps = lattice_steps(decoders, draw(generator, min(chunk, shots - done)), size)
        counts.update(_tally(steps, moduli))
        if not done:
            _check_table(min(len(counts) * shots // len(steps), math.prod(decoder.dims) ** 2), size)
    return dict(sorted(counts.items()))


@lru_cache(maxsize=8)
def _decoders(code: Code) -> list[TilingDecoder]:
    """A decoder for each block of the cell that can leave a logical error."""
    moduli = np.array(code.dims * 2)[:, None]
    parts = tilings_of(code.cell._factors, code._dual_basis)
    return [TilingDecoder(part) for part in parts if (part.steps % moduli).any()]


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root, which is unique, so that a seed means the same on every machine."""
    variances, directions = np.linalg.eigh(covariance)
    # The root would turn rounding of 1e-16 along a noiseless direction into noise of 1e-8.
    variances[variances < 4e-16 * len(variances) * variances[-1]] = 0
    return np.asarray((directions * np.sqrt(np.maximum(variances, 0))) @ directions.T)


def _tally(steps: Ints, moduli: Ints) -> dict[tuple[int, ...], int]:
    logical = np.flatnonzero(moduli > 1)
    residues = steps[:, logical] % moduli[logical]
    # A last, constant key keeps the sort defined for a code with no logical mode.
    residues = residues[np.lexsort([*residues.T, np.zeros(len(steps), dtype=np.int8)])]
    starts = np.flatnonzero(np.r_[True, (residues[1:] != residues[:-1]).any(axis=1)])
    classes = np.zeros((len(starts), len(moduli)), dtype=np.int64)
    classes[:, logical] = residues[starts]
    counts = np.diff(starts, append=len(steps))
    return dict(zip(map(tuple, classes.tolist()), counts.tolist(), strict=True))


def _check_range(decoders: list[TilingDecoder], pilot: Floats) -> None:
    for part in decoders:
        cells = np.abs(np.linalg.solve(part.block.basis, part.block.projection @ pilot.T)).max()
        if not cells <= _MAX_CELLS:
            raise ValueError(
                f"noise must displace by at most {_MAX_CELLS:.0e} cells for method='sampling'; "
                f"got about {cells:.1e}"
            )


def _check_work(work: float, shots: int) -> None:
    if work > MAX_WORK_PER_SHOT:
        raise TooLargeError(
            f"exact decoding would visit about {work:.1e} lattice nodes for each shot, and the "
            f"limit is {MAX_WORK_PER_SHOT:.0e}. Try weaker noise, fewer modes, or a "
            "Cell.parallelepiped, which decodes by rounding"
        )
    if shots > MAX_WORK / work:
        raise TooLargeError(
            f"{_checks.shown(shots)} shots at about {work:.3g} lattice nodes each pass the limit "
            f"of {MAX_WORK:.0e} nodes. Try shots={MAX_WORK / work / 2:.0e}, and add up runs with "
            "different seeds"
        )


def _check_table(classes: int, size: int) -> None:
    if classes * size > MAX_TABLE:
        raise TooLargeError(
            f"the shots may fall into about {classes:.1e} different Pauli classes, and the limit "
            f"for this code is {MAX_TABLE / size:.1e}. Try fewer shots or fewer logical modes"
        )
