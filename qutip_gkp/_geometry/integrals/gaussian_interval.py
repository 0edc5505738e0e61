"""∫ φ(z) exp(iκz) dz over intervals, with φ the standard normal density.

The paper's Appendix C has them as error functions; these forms do not cancel in the tails.
"""

import math

import numpy as np
from scipy.special import wofz

from qutip_gkp._types import Complexes, Floats

_SQRT_HALF = math.sqrt(0.5)
_FULL_DEPTH = 42.0


def scaled_tail(edge: Floats, wave: Floats) -> Complexes:
    """The integral from ``edge`` away from the origin, over exp(−edge²/2 + iκ edge).

    It is counted negative for a negative edge, so that it is minus an antiderivative on either
    side. The Faddeeva function is taken in the upper half plane only, where it is below 1.
    """
    sign = np.where(edge < 0, -_SQRT_HALF, _SQRT_HALF)
    argument = np.empty(edge.shape, dtype=complex)
    argument.real, argument.imag = sign * wave, sign * edge
    return np.asarray(wofz(argument) * (sign * _SQRT_HALF))


def interval_integral(
    low: Floats, high: Floats, wave: Floats, depth: Floats | float = _FULL_DEPTH
) -> tuple[Complexes, Floats]:
    """Mantissa and exponent of each integral, accurate relative to the interval's nearest point.

    An end at which the density is exp(−depth) of that at the nearest point is left out.
    """
    gap = np.maximum(np.maximum(low, -high), 0.0)
    edges = np.array([low, high])
    decay = (gap - edges) * (gap + edges) * 0.5
    near = decay > -depth
    is_left = edges < 0
    edges, waves = edges[near], wave[near.nonzero()[1]]
    tails = np.zeros(near.shape, dtype=complex)
    tails[near] = scaled_tail(edges, waves) * np.exp(decay[near] + 1j * (waves * edges))
    whole_line = np.exp(wave * wave * -0.5) * (is_left[0] > is_left[1])
    return tails[0] - tails[1] + whole_line, gap * gap * -0.5
