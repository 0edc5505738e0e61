"""The Fourier engine: the same map in the Heisenberg picture, for wide kernels.

    Λ(ρ) = (1/D) Σ_{s,t} f(s) χ(s, t) tr[P(t)† ρ] P(s)

f is the mean of a plane wave over the cell and χ(s, t) = tr[W(s)† 𝒩(W(t))] is a Gaussian. Its
accuracy is absolute.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qutip_gkp._engines.blocks import Block, Group
from qutip_gkp._engines.lattice_kernel import IDEAL_SPREAD, LatticeKernel
from qutip_gkp._engines.residues import lifts, negation, pauli_phases, residue_index, wave_numbers
from qutip_gkp._geometry.lattice import Ellipsoids, apply_each, ellipsoid_count
from qutip_gkp._types import Array, Complexes, Floats, Ints

EPS = float(np.finfo(float).eps)
LOG_REACH = math.log(2e-15)
"""The smallest tolerance that rounding lets this engine meet."""
_MAX_REMEMBERED = 1 << 24


class FourierResult(NamedTuple):
    transfer: Complexes
    """ρ ↦ (1/D) Σ transfer[a, b] tr[Q_b† ρ] Qₐ, before the codewords are orthonormalised."""
    error: Floats


class Fourier:
    """The Fourier sums of a group of modes, for a batch of kernels."""

    def __init__(self, group: Group, kernel: LatticeKernel) -> None:
        self.group = group
        self.blocks = [_FourierBlock(block, kernel) for block in group.blocks]

    def seconds(self, log_tolerance: Floats) -> Floats:
        """A rough cost of `run`, on a nominal core."""
        budget = _budget(log_tolerance)
        return np.asarray(sum(block.seconds(budget) for block in self.blocks))

    def run(self, which: Ints, log_tolerance: Floats) -> FourierResult:
        """Sum the kernels ``which``, each to its absolute tolerance."""
        places, out_phases, in_phases = _gathers(self.group)
        budget = _budget(log_tolerance)[which]
        product, error = np.ones((), dtype=complex), np.zeros(len(which))
        for block, (rows, columns) in zip(self.blocks, places, strict=True):
            table, block_error = block.summed(which, budget)
            product = product * table[:, rows[:, None], columns]
            error += block_error
        product = product.reshape(len(which), *out_phases.shape, *in_phases.shape)
        half = (product * in_phases.conj()).sum(axis=4)
        return FourierResult((half * out_phases[:, :, None]).sum(axis=2), error)


def _budget(log_tolerance: Floats) -> Floats:
    return np.asarray(np.clip(4.0 - log_tolerance, 5.0, 4.0 - LOG_REACH))


@lru_cache(maxsize=16)
def _gathers(group: Group) -> tuple[list[tuple[Ints, Ints]], Complexes, Complexes]:
    """Each block's rows and columns for every lift of every class, and the lifts' phases."""
    waves, phases = [], []
    for code, modes in (
        (group.frame.decoder, group.out_modes),
        (group.frame.source, group.in_modes),
    ):
        vectors = lifts(code, modes)
        waves.append(wave_numbers(code, vectors).reshape(-1, vectors.shape[-1]))
        phases.append(pauli_phases(code, modes, vectors, vectors[..., len(code.dims) :]))
    places = [
        (
            residue_index(waves[0][:, block.outputs], block.out_moduli),
            residue_index(waves[1][:, block.inputs], block.in_moduli),
        )
        for block in group.blocks
    ]
    return places, phases[0], phases[1]


class _FourierBlock:
    """The terms are the points of one ellipsoid in the wave numbers of (t, s) together.

    Reducing that joint lattice finds the few pairs that matter however narrow the peaks are.
    """

    def __init__(self, block: Block, kernel: LatticeKernel) -> None:
        self.block = block
        outputs, inputs = block.outputs, block.inputs
        matrix = kernel.matrix[:, outputs[:, None], inputs]
        root = kernel.root[:, inputs] + IDEAL_SPREAD * kernel.unbounded[:, inputs]
        root = root[:, :, root.any(axis=(0, 1))]
        values, vectors = np.linalg.eigh(kernel.noise[:, outputs[:, None], outputs])
        blur = (vectors * np.sqrt(np.maximum(values, 1e-12))[:, None, :]).mT
        moved = matrix @ root
        zero = np.zeros((len(blur), len(outputs), len(inputs)))
        moduli = np.concatenate([block.in_moduli, block.out_moduli])
        basis = np.block([[root.mT, -moved.mT], [zero, blur]]) * (math.sqrt(2) * math.pi / moduli)
        self.lattice = Ellipsoids(basis)
        self.outer = Ellipsoids(basis[:, root.shape[2] :, len(inputs) :]) if len(outputs) else None
        centre = kernel.centre[:, inputs]
        mean = (matrix @ centre[..., None])[..., 0] + kernel.shift[:, outputs]
        self.phases = (np.concatenate([centre, -mean], axis=1) * (2 * math.pi / moduli))[:, None, :]
        finite = np.abs(kernel.root[:, inputs]).max(axis=(1, 2), initial=0.0)
        self.sharpness = finite * np.abs(matrix).max(axis=(1, 2), initial=0.0)
        self.sharpness += np.abs(self.phases).max(axis=(1, 2))

    def seconds(self, budget: Floats) -> Floats:
        terms = self.lattice.count(budget) / 2
        cells = 0.0 if self.outer is None else np.minimum(terms, self.outer.count(budget) / 2)
        shared = cells / (1 if len(self.block.outputs) > 2 else math.sqrt(len(budget)))
        per_term = 2.5e-8 * self.lattice.rank
        return np.asarray(3e-5 + terms * per_term + shared * 5e-9 * self.block.face_pairs)

    def summed(self, which: Ints, budget: Floats) -> tuple[Complexes, Floats]:
        """The table by residues of (s, t), and its error."""
        block, inputs = self.block, len(self.block.inputs)
        opposite = negation(block.out_moduli), negation(block.in_moduli)
        moduli = np.concatenate([block.in_moduli, block.out_moduli])
        # Small terms have a table of their own, or each would be rounded against a large sum.
        real = np.zeros((len(which), 2, len(opposite[1]), len(opposite[0])))
        table = real + 0j
        shell, rounding = np.zeros((2, len(which)))
        terms = ellipsoid_count(self.lattice.upper[which], budget).sum()
        means = _CellMeans(block, self._extent(which, budget), terms)
        for found in self.lattice.points(which, budget, chunk=1 << 14):
            f = means(found.coordinates[:, inputs:])
            # Three quarters of a box's f are zeros, up to rounding.
            kept = np.flatnonzero(np.abs(f) > EPS / 2)
            f, owner, decay = f[kept], found.owner[kept], found.norm2[kept]
            points = found.coordinates.T.take(kept, axis=1)
            values = f * np.exp(-decay)
            values[decay == 0] /= 2  # the origin is its own conjugate
            shell += np.bincount(owner, np.abs(f) * (decay > (budget - 2)[owner]), len(which))
            lever = np.abs(points[inputs:]).sum(axis=0) * self.sharpness[which][owner]
            sizes = np.abs(values)
            rounding += np.bincount(owner, sizes * (3 + decay + lever), len(which))
            if self.phases.any():
                values = values * np.exp(1j * apply_each(self.phases, which[owner], points.T)[:, 0])
            place = (2 * owner + (sizes < 1e-5)) * table[0, 0].size + residue_index(
                points.T, moduli
            )
            np.add.at((table if np.iscomplexobj(values) else real).reshape(-1), place, values)
        table = (table + real).sum(axis=1).transpose(0, 2, 1)
        table += table[:, opposite[0][:, None], opposite[1]].conj()
        # The last two e-folds of terms that were kept outnumber the first one left out.
        return table, (2 * shell + 2 * self.lattice.rank) * np.exp(-budget) + EPS * rounding

    def _extent(self, which: Ints, budget: Floats) -> Ints:
        """The largest wave number along each output axis."""
        if self.outer is None:
            return np.zeros(0, dtype=np.int64)
        axes = np.linalg.inv(self.outer.upper[which])
        if self.outer.change is not None:
            axes = self.outer.change[which] @ axes
        reach = np.linalg.norm(axes, axis=2) * np.sqrt(budget)[:, None]
        return np.asarray(reach.max(axis=0) + 1, dtype=np.int64)


class _CellMeans:
    """f at integer wave numbers, remembered in a box where many terms share them."""

    def __init__(self, block: Block, extent: Ints, terms: float) -> None:
        self.block, self.extent = block, extent
        self.shape = (2 * extent + 1).tolist()
        size = math.prod(self.shape)
        self.remember = len(extent) > 1 and size <= min(_MAX_REMEMBERED, 30 * terms)
        self.known = np.zeros(size // 2 + 1 if self.remember else 0, dtype=bool)
        self.values: Array = np.zeros(len(self.known))

    def __call__(self, numbers: Floats) -> Array:
        if not self.remember:
            return self._computed(numbers)
        strides = np.cumprod([1, *self.shape[:0:-1]])[::-1]
        signed = (strides.astype(float) @ numbers.T).astype(np.int64)
        place = np.abs(signed)
        missing = np.sort(place[~self.known[place]])
        missing = missing[np.diff(missing, prepend=-1) > 0]
        if len(missing):
            vectors = np.stack(np.unravel_index(missing + len(self.known) - 1, self.shape), axis=1)
            fresh = self._computed(vectors - self.extent)
            self.values = self.values.astype(fresh.dtype, copy=False)
            self.values[missing], self.known[missing] = fresh, True
        values: Array = self.values[place]
        return np.where(signed < 0, values.conj(), values) if np.iscomplexobj(values) else values

    def _computed(self, numbers: Array) -> Array:
        waves = numbers * (2 * math.pi / self.block.out_moduli) @ self.block.embedding
        result: Array = np.ones(len(numbers))
        for factor, span in zip(self.block.factors, self.block.spans, strict=True):
            result = result * factor._mean_phase(waves[:, span])
        return result
