"""The logical map before the codewords are orthonormalised: one kernel, or a mixture of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from qutip_gkp._engines import process
from qutip_gkp._engines.sums import angles
from qutip_gkp._engines.sums.blocks import Group
from qutip_gkp._engines.sums.frame import Frame
from qutip_gkp._engines.sums.lattice_kernel import LatticeKernel, log_mass, on_lattice
from qutip_gkp._engines.sums.selection import Engines, refuse_slow
from qutip_gkp._engines.sums.series import DEEP
from qutip_gkp._maps.kernel import compose
from qutip_gkp._maps.steps import DephasingStep, EnvelopeStep, Step, taken
from qutip_gkp._types import Array, Bools, Complexes, Floats, Ints

# A channel's entries get this absolute accuracy wherever it comes almost free.
_LOG_TIGHT = math.log(1e-14)
_SAMPLED_NODES = 40


@dataclass
class Raw:
    """For each point of a batch, the sum of a series part and a Fourier part."""

    chi: Complexes | None
    transfer: Complexes | None
    log_diagonal: Floats
    log_error: Floats
    sharpness: Floats
    used_fourier: Bools

    @classmethod
    def empty(cls, group: Group, size: int) -> "Raw":
        log_diagonal = np.full((size, math.prod(group.out_dims) ** 2), -np.inf)
        nothing = np.zeros(size)
        return cls(None, None, log_diagonal, nothing - np.inf, nothing, nothing > 0)

    def superoperator(self, group: Group) -> Complexes:
        parts = []
        if self.chi is not None:
            parts.append(process.superoperator_of(self.chi, group.out_dims))
        if self.transfer is not None:
            dims = group.out_dims, group.in_dims
            parts.append(process.superoperator_of_transfer(self.transfer, *dims))
        return np.asarray(sum(parts))


def single(engines: Engines, log_tolerance: Floats, *, tight: bool, each_block: bool = True) -> Raw:
    """Each kernel by its own engine; ``tight`` goes beyond the tolerance where that is cheap."""
    use_fourier, seconds = engines.choose(log_tolerance, each_block=each_block)
    refuse_slow(float(seconds.max()), engines.method)
    if tight:
        log_tolerance = np.where(
            seconds < 0.05, np.minimum(log_tolerance, _LOG_TIGHT), log_tolerance
        )
    raw = Raw.empty(engines.group, len(log_tolerance))
    for which in _batches(~use_fourier, engines.series_entries):
        assert engines.series is not None
        result = engines.series.run(which, log_tolerance, each_block=each_block)
        raw.chi = _placed(raw.chi, result.chi, which, len(use_fourier))
        raw.log_diagonal[which], raw.log_error[which], raw.sharpness[which] = result[1:]
    for which in _batches(use_fourier, engines.fourier_entries):
        transfer, error = engines.fourier.run(which, log_tolerance)
        raw.transfer = _placed(raw.transfer, transfer, which, len(use_fourier))
        raw.log_error[which] = np.log(error * engines.group.frame.skew)
    raw.used_fourier = use_fourier
    return raw


def _batches(chosen: Bools, entries: int) -> list[Ints]:
    which, size = chosen.nonzero()[0], max((1 << 18) // entries, 1)
    return [which[start : start + size] for start in range(0, len(which), size)]


def _placed(total: Complexes | None, part: Complexes, which: Ints, size: int) -> Complexes:
    if len(which) == size:
        return part
    total = np.zeros((size, *part.shape[1:]), dtype=complex) if total is None else total
    total[which] = part
    return total


def kernels_at(
    steps: Sequence[Step], frame: Frame, points: Ints, rotations: Floats
) -> tuple[LatticeKernel, Floats]:
    """The kernels of ``points`` at fixed angles, and the log weight that later envelopes leave."""
    steps, modes = taken(steps, points), len(frame.code.dims)
    kernel = compose(steps, modes, rotations)
    first = next((at for at, x in enumerate(steps) if isinstance(x, DephasingStep)), len(steps))
    left: Floats = np.zeros(len(points))
    if any(isinstance(step, EnvelopeStep) for step in steps[first:]):
        left = log_mass(kernel) - log_mass(compose(steps[:first], modes))
    return on_lattice(kernel, frame), left


def generic_kernel(steps: Sequence[Step], frame: Frame) -> LatticeKernel:
    """The kernels at angles that show every coupling that any angle can have."""
    size, rank = angles.variances_of(steps).shape
    generic = np.sqrt(np.arange(rank) + 0.3) + np.zeros((size, 1))
    return kernels_at(steps, frame, np.arange(size), generic)[0]


def dephased_floor(group: Group, steps: Sequence[Step], method: str) -> Floats:
    """An estimate from below of the log probability of a logical error."""
    rotations, log_likelihood = angles.probes(angles.variances_of(steps))
    size, count, rank = rotations.shape
    points = np.arange(size).repeat(count)
    kernel, log_left = kernels_at(steps, group.frame, points, rotations.reshape(-1, rank))
    floors = Engines(group, kernel, method).log_floor + log_left
    return np.asarray((floors.reshape(size, count) + log_likelihood).max(axis=1))


def mixture(group: Group, steps: Sequence[Step], log_tolerance: Floats, method: str) -> Raw:
    """The average over the angles of dephasing, with half of the tolerance spent on the nodes."""
    size = len(log_tolerance)
    log_half = log_tolerance - math.log(2)
    nodes = angles.quadrature(steps, len(group.frame.code.dims), log_half)
    share = (log_half - np.log(np.bincount(nodes.point, minlength=size)))[nodes.point]
    starts = np.flatnonzero(np.diff(nodes.node, prepend=-1, append=-1))
    node_tolerance = np.minimum(np.minimum.reduceat(share - nodes.log_weight, starts[:-1]), -1.0)

    def engines_at(index: Array | slice) -> tuple[Engines, Floats]:
        kernel, log_left = kernels_at(
            steps, group.frame, nodes.representative[index], nodes.angles[index]
        )
        return Engines(group, kernel, method), log_left

    count = len(nodes.angles)
    sample = np.unique((np.arange(_SAMPLED_NODES) * 0.618034 % 1 * count).astype(np.int64))
    seconds = engines_at(sample)[0].choose(node_tolerance[sample], each_block=False).seconds
    refuse_slow(float(seconds.mean()) * count, method, size)

    total = Raw.empty(group, size)
    total.log_error = log_half.copy()
    stride = int(np.clip((1 << 19) // total.log_diagonal.shape[1] ** 2, 1, 2048))
    for first in range(0, count, stride):
        last = min(first + stride, count)
        engines, log_left = engines_at(slice(first, last))
        part = single(engines, node_tolerance[first:last], tight=False, each_block=False)
        pairs = slice(starts[first], starts[last])
        point, node = nodes.point[pairs], nodes.node[pairs] - first
        _add_weighted(total, part, point, node, nodes.log_weight[pairs] + log_left[node], log_half)
    return total


def _add_weighted(
    total: Raw, part: Raw, point: Ints, node: Ints, log_weight: Floats, log_tolerance: Floats
) -> None:
    shape = len(total.log_error), len(part.log_error)
    weights = coo_array((np.exp(log_weight), (point, node)), shape=shape).tocsr()

    def added(old: Complexes | None, new: Complexes | None) -> Complexes | None:
        if new is None:
            return old
        mixed: Complexes = np.asarray(weights @ new.reshape(len(new), -1)).reshape(
            -1, *new.shape[1:]
        )
        return mixed if old is None else old + mixed

    total.chi, total.transfer = added(total.chi, part.chi), added(total.transfer, part.transfer)
    excess = np.minimum(log_weight + part.log_error[node] - log_tolerance[point], 700.0)
    errors = np.bincount(point, np.exp(excess), shape[0])
    total.log_error = np.logaddexp(total.log_error, np.log(errors + 1e-300) + log_tolerance)
    np.maximum.at(total.sharpness, point, part.sharpness[node])
    total.used_fourier[point[part.used_fourier[node]]] = True
    deep = log_tolerance[point] < DEEP
    logs = part.log_diagonal[node[deep]] + log_weight[deep, None]
    np.logaddexp.at(total.log_diagonal, point[deep], logs)
