"""Ideal codewords under Gaussian displacements, shot by shot.

It draws from the paper's Eq. (88) where c holds only terms with s = t, as Eq. (98) does.
"""

import math
from collections import Counter
from functools import lru_cache

import numpy as np

from qutip_gkp import _checks, _limits
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.process import Piece
from qutip_gkp._engines.sums.coordinates import coordinates_of
from qutip_gkp._engines.sums.frame import frames_of
from qutip_gkp._engines.sums.lattice_kernel import on_lattice
from qutip_gkp._engines.sums.whitening import ON_BOUNDARY, generic_nudge
from qutip_gkp._errors import warn_accuracy
from qutip_gkp._geometry.cells.decoding import TilingDecoder, lattice_steps
from qutip_gkp._geometry.cells.tiling import tilings_of
from qutip_gkp._logs import log
from qutip_gkp._maps.kernel import compose
from qutip_gkp._maps.steps import DephasingStep, Step
from qutip_gkp._paulis import class_index
from qutip_gkp._progress import tracked
from qutip_gkp._types import Floats, Ints

_DEFAULT_SHOTS = 100_000
_CHUNK_ENTRIES = 200_000
_PILOT_SHOTS = 200


def sampled_piece(
    code: Code, decoder: Code, steps: list[Step], shots: int | None, seed: object
) -> Piece:
    """``steps`` is a batch of one. The error is one standard error of the error rate."""
    classes = math.prod(decoder.dims) ** 2
    _limits.PAULIS.check("code", classes)
    shots = _DEFAULT_SHOTS if shots is None else shots
    kernel = compose(steps, len(code.dims))
    if kernel.precision.any() or any(isinstance(step, DephasingStep) for step in steps):
        raise ValueError(
            "method='sampling' needs ideal codewords (db=math.inf) under Gaussian displacements; "
            "got a finite envelope or dephasing"
        )
    (frame,) = frames_of(coordinates_of(code), coordinates_of(decoder), kernel.channel.matrix)
    if frame.matrix is None:
        raise ValueError(
            f"decoder must have the code's dims, {code.dims}, for sampling; got {decoder.dims}"
        )
    unit = math.sqrt(2 * math.pi)
    mean = frame.decoder.basis @ on_lattice(kernel, frame).shift[0] / unit
    counts = sample_classes(decoder, kernel.channel.noise[0] / unit**2, mean, shots, seed)
    total = sum(counts.values())
    diagonal = np.zeros((1, classes))
    diagonal[0, class_index(np.array(list(counts)), decoder.dims)] = list(counts.values())
    # A run without a single error still leaves a rate of about one in the number of shots.
    rare = max(total - diagonal.max(), 1) / total
    log_error = np.log([rare * max(1 - rare, 1 / total) / total]) / 2
    diagonal /= total
    modes = dict(enumerate(code.dims)), dict(enumerate(decoder.dims))
    unitary = frame.unitary(range(len(code.dims)))
    return Piece(*modes, unitary, None, diagonal, log(diagonal), log_error, "sampling")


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
    for part in decoders:
        cells = np.linalg.solve(part.block.basis, part.block.projection @ pilot.T)
        _limits.SAMPLED_CELLS.check("noise", np.abs(cells).max())
    work = size + sum(part.nodes(pilot) for part in decoders) / _PILOT_SHOTS
    _limits.SHOT_NODES.check("code", work)
    _limits.SAMPLING_NODES.check("shots", shots * math.ceil(work))
    nudge = generic_nudge(covariance)
    sides = (lattice_steps(decoders, pilot + x, size) % moduli for x in (nudge, -nudge))
    if np.not_equal(*sides).any(axis=1).sum() > 1:
        warn_accuracy(ON_BOUNDARY)
    chunk = max(1, int(min(_CHUNK_ENTRIES / size, 2 * _limits.SHOT_NODES.most / work)))
    counts: Counter[tuple[int, ...]] = Counter()
    for done in tracked(range(0, shots, chunk)):
        steps = lattice_steps(decoders, draw(generator, min(chunk, shots - done)), size)
        counts.update(_tally(steps, moduli))
        if not done:
            classes = min(len(counts) * shots // len(steps), math.prod(decoder.dims) ** 2)
            _limits.SAMPLED_CLASSES.check("shots", classes * size)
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
