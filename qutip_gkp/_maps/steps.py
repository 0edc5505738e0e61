"""A map as the arrays that the engines read, one step after another.

Arrays may carry leading batch axes. Noise and shifts are in quadrature units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qutip_gkp._geometry.symplectic import quadratures
from qutip_gkp._types import Floats


class GaussianStep(NamedTuple):
    """The channel (T, N, d) with T = base + drift.

    Infidelities depend exponentially on how far T is from a lattice symmetry, so the small
    part of T is kept apart from the rounding of the large one.
    """

    base: Floats
    drift: Floats
    noise: Floats
    shift: Floats

    @classmethod
    def identity(cls, modes: int) -> "GaussianStep":
        zero = np.zeros((2 * modes, 2 * modes))
        return cls(np.eye(2 * modes), zero, zero, np.zeros(2 * modes))

    @property
    def matrix(self) -> Floats:
        return self.base + self.drift

    def after(self, first: "GaussianStep") -> "GaussianStep":
        matrix = self.matrix
        return GaussianStep(
            self.base @ first.base,
            self.drift @ first.base + matrix @ first.drift,
            matrix @ first.noise @ matrix.mT + self.noise,
            (matrix @ first.shift[..., None])[..., 0] + self.shift,
        )

    def embedded(self, modes: Sequence[int], count: int) -> "GaussianStep":
        """This step on ``modes``, and the identity on the rest of ``count`` modes."""
        if list(modes) == list(range(count)):
            return self
        index = np.array(quadratures(modes, count))
        batch = self.drift.shape[:-2]
        base, drift, noise = np.zeros((3, *batch, 2 * count, 2 * count))
        base += np.eye(2 * count)
        shift = np.zeros((*batch, 2 * count))
        for whole, part in ((base, self.base), (drift, self.drift), (noise, self.noise)):
            whole[..., index[:, None], index] = part
        shift[..., index] = self.shift
        return GaussianStep(base, drift, noise, shift)

    def commutes_with_rotation(self, mode: int) -> bool:
        count = len(self.shift) // 2
        if self.base.shape[0] != self.base.shape[1] or self.shift[[mode, mode + count]].any():
            return False
        generator = np.zeros_like(self.base)
        generator[mode, mode + count], generator[mode + count, mode] = -1, 1
        return all(
            np.abs(part @ generator - generator @ part).max() <= 1e-15 * np.abs(part).max()
            for part in (self.matrix, self.noise)
        )


def rotation_step(angles: Floats) -> GaussianStep:
    """exp(iθn̂) on one mode, for an array of angles."""
    drift = np.empty((*angles.shape, 2, 2))
    drift[..., 0, 0] = drift[..., 1, 1] = -2 * np.sin(angles / 2) ** 2
    drift[..., 1, 0] = np.sin(angles)
    drift[..., 0, 1] = -drift[..., 1, 0]
    return GaussianStep.identity(1)._replace(drift=drift)


class EnvelopeStep(NamedTuple):
    """exp(−Σ Δ_j² n̂_j), by its Δ² for each mode."""

    exponents: Floats


class DephasingStep(NamedTuple):
    """A rotation of one mode, among ``modes``, by a Gaussian angle."""

    mode: int
    modes: int
    variance: Floats


Step = GaussianStep | EnvelopeStep | DephasingStep


def merged(steps: Sequence[Step]) -> list[Step]:
    """The same map in the fewest steps: every dephasing left costs one more integral."""
    result: list[Step] = []
    open_dephasing: dict[int, int] = {}
    for step in steps:
        if isinstance(step, DephasingStep):
            if step.mode in open_dephasing:
                earlier = result[open_dephasing[step.mode]]
                assert isinstance(earlier, DephasingStep)
                total = earlier.variance + step.variance
                result[open_dephasing[step.mode]] = earlier._replace(variance=total)
            elif step.variance > 0:
                open_dephasing[step.mode] = len(result)
                result.append(step)
            continue
        if isinstance(step, GaussianStep):
            open_dephasing = {
                mode: at for mode, at in open_dephasing.items() if step.commutes_with_rotation(mode)
            }
            if result and isinstance(result[-1], GaussianStep):
                result[-1] = step.after(result[-1])
                continue
        result.append(step)
    return result
