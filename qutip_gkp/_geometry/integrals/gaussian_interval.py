"""∫ φ(z) exp(iκz) dz over intervals, with φ the standard normal density.

The paper's Appendix C has them as error functions; these forms do not cancel in the tails.
"""

import math

import numpy as np
from scipy.special import wofz

from qutip_gkp._types import Complexes, Floats

_SQRT_HALF = math.sqrt(0.5)
_NEGLIGIBLE = -42.0


def scaled_tail(edge: Floats, wave: Floats) -> Complexes:
    """The integral from ``edge`` away from the origin, over exp(−edge²/2 + iκ edge).

    It is counted negative for a negative edge, so that it is minus an antiderivative on either
    side. The Faddeeva function is taken in the upper half plane only, where it is below 1.
    """
    sign = np.where(edge < 0, -_SQRT_HALF, _SQRT_HALF)
    argument = np.empty(edge.shape, dtype=complex)
    argument.real, argument.imag = sign * wave, sign * edge
    return np.asarray(wofz(argument) * (sign * _SQRT_HALF))


def interval_integral(low: Floats, high: Floats, wave: Floats) -> tuple[Complexes, Floats]:
    """Mantissa and exponent of each integral, accurate relative to the interval's nearest point."""
    count = len(low)
    gap = np.maximum(np.maximum(low, -high), 0.0)
    edges, waves, gaps = np.concatenate([low, high, wave, wave, gap, gap]).reshape(3, -1)
    decay = (gaps - edges) * (gaps + edges) / 2
    near = (decay > _NEGLIGIBLE).nonzero()[0]
    edges, waves = edges[near], waves[near]
    tails = np.zeros(2 * count, dtype=complex)
    tails[near] = scaled_tail(edges, waves) * np.exp(decay[near] + 1j * (waves * edges))
    whole_line = np.exp(-wave * wave / 2) * ((low < 0) & (high >= 0))
    return tails[:count] - tails[count:] + whole_line, -gap * gap / 2
