"""Gates between modes under dephasing, the one common case where Fock space can be cheaper.

The lattice sums repeat a two-mode sum at every node of every angle. Fock space pays once.
"""

import math

import numpy as np

from qutip_gkp._channels.arguments import Noise
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.fock.diffusion import PhaseDiffusion
from qutip_gkp._engines.fock.heisenberg import split
from qutip_gkp._engines.fock.parts import parts_of
from qutip_gkp._engines.fock.program import compiled
from qutip_gkp._maps.diagonal import Dephasing
from qutip_gkp._maps.gaussian import GaussianMap
from qutip_gkp._maps.steps import GaussianStep
from qutip_gkp._types import Floats
from qutip_gkp._zak.modes import coupled_by, submatrix

# Fock space returns one dense channel, where the lattice sums keep independent modes apart.
_MAX_DIMENSION = 16


def is_dephased_gate(noise: Noise) -> bool:
    """Whether the noise holds dephasing, and a Gaussian map that couples modes."""
    if not noise.placements or noise.placements[0].total == 1:
        return False
    maps = [placement.map for placement in noise.placements]
    return any(isinstance(x, Dephasing) and x.variance > 0 for x in maps) and any(
        isinstance(x, GaussianMap)
        and x._outputs == x._width > 1
        and np.triu(coupled_by(x.T), 1).any()
        for x in maps
    )


def fock_cost_ratio(
    code: Code, decoder: Code, noise: Noise, exponents: Floats, rtol: float
) -> float:
    """Roughly the time of Fock space over that of the lattice sums; inf where it is no choice."""
    if max(math.prod(code.dims), math.prod(decoder.dims)) > _MAX_DIMENSION:
        return math.inf
    try:
        program = compiled(noise.map, exponents, None)
    except ValueError:
        return math.inf
    if program.reshapes:
        return math.inf
    cutoffs = _cutoffs(noise, program.exponents, rtol)
    fock = lattice = 0.0
    for part in parts_of(code, decoder, program):
        size, steps = float(cutoffs[part.modes].max()), part.program.operations
        if size > 0.9 * part.ceiling:
            return math.inf
        if len(part.modes) == 1:
            fock += 3 * (size / 400) ** 3
            continue
        if len(part.modes) > 2 or not part.stays_pure:
            return math.inf
        # Both are fits, in seconds on one core, to CZ and CNOT from 3 to 15 dB.
        effort = math.prod(part.dims) * sum(d * d for d in part.decoder.dims) / 32
        effort += 5 * part.splits_beams
        effort += 3 * any(not step.covariant for step in split(steps, 2, part.decoder)[1])
        fock += 0.1 + effort * (size / 400) ** 2.3
        variances = np.zeros(2)
        for step in steps:
            if isinstance(step, PhaseDiffusion):
                variances[step.modes] += step.variance
        nodes = 10 + 2 * size * np.sqrt(np.minimum(variances[variances > 0], 0.3))
        lattice += min(max(size, 100), 900) / 3000 * nodes.prod()
    return fock / lattice if lattice else math.inf


def _cutoffs(noise: Noise, exponents: Floats, rtol: float) -> Floats:
    """About what each mode needs, from the widest that its envelope gets on the way."""
    spread, mean = np.diag(np.tile(0.5 + 1 / exponents, 2)), np.zeros(2 * len(exponents))
    depth, result = math.log(1e3 / max(rtol, 1e-12)), np.zeros(len(exponents))
    for step in noise.steps(exponents):
        if isinstance(step, GaussianStep):
            spread = step.matrix @ spread @ step.matrix.T + 2 * step.noise
            mean = step.matrix @ mean + step.shift
        widths = [np.linalg.eigvalsh(submatrix(spread, [m]))[-1] for m in range(len(result))]
        shifts = np.hypot(*mean.reshape(2, -1)) / math.sqrt(2)
        result = np.maximum(result, (np.sqrt(depth * np.array(widths)) + shifts) ** 2)
    return result
