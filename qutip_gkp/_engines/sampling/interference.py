"""The size of what random displacements leave out of the probability of a logical error.

In the paper's Eq. (88) that probability also has terms s ≠ t, where s − t is a stabilizer. Each
is at most a Gaussian weight in s − t times the chance that w lies in the cell moved by (s + t)/2.
The orthonormalisation of its Appendix G adds terms of second order in the codewords' overlaps.
All are added up here without their phases, and so from above.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, logsumexp

from qutip_gkp._codes.code import Code
from qutip_gkp._engines.sampling.proposal import Proposal, into_tail
from qutip_gkp._geometry.lattices.reduction import reduction
from qutip_gkp._paulis import class_index
from qutip_gkp._types import Floats, Ints

_DRAWS = 300
# A basis vector stands for its opposite too, and for the short vectors that no basis holds.
_LOG_NEIGHBOURS = math.log(8)
# The sampled sum of the pairs is good to some tens of per cent.
_LOG_MARGIN = math.log(1.5)


def _log_weights(vectors: Floats, form: Floats) -> Floats:
    return np.asarray(((vectors @ form) * vectors).sum(axis=1) / -2)


def log_interference(
    proposal: Proposal, decoder: Code, decode: Callable[[Floats], Ints]
) -> tuple[float, float]:
    """The logs of an absolute error of the error rate, and of one relative to it."""
    source, regions, basis = proposal.source, proposal.regions, decoder._dual_basis
    moduli = np.array(decoder.dims * 2)
    stabilizers = (basis * moduli @ reduction(basis * moduli)).T
    # A generator of its own keeps the estimate the same for every seed.
    generator = np.random.default_rng(0)
    dephased = len(source.variances) > 0
    if regions is None:
        change = reduction(basis)
        vectors = (basis @ change).T[(change.T % moduli).any(axis=1)]
        angles = generator.standard_normal((_DRAWS if dephased else 1, len(source.variances)))
        forms = [source.coherence(source.linear(x)[0]) for x in angles * source.variances**0.5]
        pairs, mixed = (
            logsumexp([_log_weights(x, form) for form in forms]) - math.log(len(forms))
            for x in (stabilizers, vectors)
        )
        overlap = logsumexp(_log_weights(vectors, source.coherence()))
        lowdin = overlap + np.logaddexp(overlap, mixed) + _LOG_NEIGHBOURS
        return float(np.logaddexp(pairs, lowdin) + _LOG_NEIGHBOURS), -math.inf

    vectors, classes = regions.steps @ basis.T, class_index(regions.steps, decoder.dims)
    which, angles = proposal.pick(_DRAWS, generator)
    log_draws = -proposal.log_excess(which, angles) - math.log(_DRAWS)
    sums = np.full((4, _DRAWS), -np.inf)
    directions, halves = np.zeros((2, _DRAWS, source.size))
    levels = np.zeros(_DRAWS)
    for at, s in enumerate(which):
        if dephased or not at:
            matrix, mean = source.linear(angles[at])
            form, covariance = source.coherence(matrix), matrix @ matrix.T

        def log_chances(u: Floats, b: Floats, m: Floats = mean, v: Floats = covariance) -> Floats:
            return np.asarray(log_ndtr((u @ m - b) / np.sqrt(((u @ v) * u).sum(axis=-1) + 1e-200)))

        own, level = regions.directions[s], regions.levels[s]
        sums[1, at] = -vectors[s] @ form @ vectors[s] / 2
        sums[2, at] = log_chances(own, level)
        sums[3, at] = sums[2, at] + np.logaddexp.reduce(_log_weights(stabilizers, form))
        t = np.flatnonzero(classes == classes[s])
        t = t[(regions.steps[t] != regions.steps[s]).any(axis=1)]
        if len(t):
            # Both half-spaces, moved to the middle, hold the cell there; so does their sum.
            half, other = (vectors[s] - vectors[t]) / 2, regions.directions[t]
            middle = level + regions.levels[t] + ((other - own) * half).sum(axis=1) - 1e-12
            bounds = 4 * _log_weights(half, form) + log_chances(own + other, middle)
            one = (bounds + generator.gumbel(size=len(t))).argmax()
            sums[0, at] = np.logaddexp.reduce(bounds)
            directions[at], levels[at], halves[at] = own + other[one], middle[one], half[one]
    slopes, means = source.along(directions, angles)
    normals = into_tail(generator.standard_normal(slopes.shape), slopes, levels - means, generator)
    hits = (decode(source(normals, angles) + halves) == regions.steps[which]).all(axis=1)
    # A miss counts a little, since a few hundred draws cannot show that the rest never hit.
    sums[0] += np.where(hits, 0.0, math.log(0.01))
    pairs, mixed, rate, beside = logsumexp(sums + log_draws, axis=1)
    overlap = logsumexp(_log_weights(vectors, source.coherence()))
    lowdin = overlap + np.logaddexp(overlap, mixed)
    return float(np.logaddexp(pairs + _LOG_MARGIN, lowdin)), float(beside - rate + _LOG_NEIGHBOURS)
