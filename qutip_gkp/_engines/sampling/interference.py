"""What random displacements leave out of the probability of a logical error.

In the paper's Eq. (88) that probability also has terms s ≠ t, where s − t is the stabilizer with
the coordinates dⱼ(mⱼ, mⱼ′). Each is (−1)^(Σ dⱼmⱼmⱼ′) times the mean of cos(2π yᵀΩ(s − t)) over the
event that w lies in the cell moved by (s + t)/2. Pairs of listed regions are sampled, and the
other terms are estimated from above.

The orthonormalisation of the paper's Appendix G is a matrix I − Σ cₐ Pₐ on the input. As the noise
preserves the trace, it lowers the error rate by Σ |cₐ|², and changes it by a share of order Σ |cₐ|.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp

from qutip_gkp._codes.code import Code
from qutip_gkp._engines.sampling.proposal import Proposal, into_tail
from qutip_gkp._geometry.lattices.reduction import reduction
from qutip_gkp._paulis import class_index
from qutip_gkp._types import Floats, Ints

_DRAWS = 200
_POINTS = 2000
_ROUNDS = 16
# A basis vector stands for its opposite too, and for the short vectors that no basis holds.
_LOG_NEIGHBOURS = math.log(8)
# The share of the pairs' sum that is counted as error, for pairs with a region that is not listed.
_UNLISTED = 0.3


class LeftOut(NamedTuple):
    """The sampled pairs of each Pauli class, and the logs of the errors that remain beside them."""

    pairs: Floats
    log_unit: float
    """``pairs`` is in this unit."""
    log_absolute: float
    log_relative: float


def _log_weights(vectors: Floats, form: Floats) -> Floats:
    return np.asarray(((vectors @ form) * vectors).sum(axis=1) / -2)


def _log_chances(directions: Floats, levels: Floats, matrix: Floats, mean: Floats) -> Floats:
    deviations = np.linalg.norm(directions @ matrix, axis=-1) + 1e-100
    return np.asarray(log_ndtr((directions @ mean - levels) / deviations))


class Interference:
    """``decode`` gives the lattice coordinates that the decoder assigns to displacements."""

    def __init__(self, proposal: Proposal, decoder: Code, decode: Callable[[Floats], Ints]) -> None:
        self._proposal, self._decode, self._dims = proposal, decode, decoder.dims
        self._basis, self._moduli = decoder._dual_basis, np.array(decoder.dims * 2)
        stabilizers = self._basis * self._moduli
        self._stabilizers = (stabilizers @ reduction(stabilizers)).T
        # A generator of its own keeps the estimate the same for every seed.
        self._generator = np.random.default_rng(0)

    def left_out(self, log_goal: float) -> LeftOut:
        """The pairs are sampled until their sum is resolved, or known to within exp(log_goal)."""
        source, regions = self._proposal.source, self._proposal.regions
        if regions is None:
            steps, spare = reduction(self._basis).T, _LOG_NEIGHBOURS
            steps = steps[(steps % self._moduli).any(axis=1)]
            found = LeftOut(np.zeros(1), -math.inf, self._any_pairs(), -math.inf)
        else:
            steps, spare = np.unique(regions.steps, axis=0), 0.0
            found = self._listed_pairs(log_goal)
        label = np.unique(class_index(steps, self._dims), return_inverse=True)[1]
        overlaps = np.full(label.max() + 1, -np.inf)
        np.logaddexp.at(overlaps, label, _log_weights(steps @ self._basis.T, source.coherence()[0]))
        overlaps += spare - math.log(2)
        return found._replace(
            log_absolute=np.logaddexp(found.log_absolute, logsumexp(2 * overlaps)),
            log_relative=np.logaddexp(found.log_relative, logsumexp(overlaps) + math.log(2)),
        )

    def _any_pairs(self) -> float:
        """Without regions, the event of each term is taken to be certain."""
        source = self._proposal.source
        rank = len(source.variances)
        angles = self._generator.standard_normal((_DRAWS if rank else 1, rank))
        forms = [source.coherence(source.linear(x)[0])[0] for x in angles * source.variances**0.5]
        total = logsumexp([_log_weights(self._stabilizers, form) for form in forms])
        return float(total - math.log(len(forms)) + _LOG_NEIGHBOURS)

    def _listed_pairs(self, log_goal: float) -> LeftOut:
        rounds = []
        for _ in range(_ROUNDS):
            rounds.append(self._round())
            classes, signs, sizes, chances, besides = np.hstack(rounds)
            unit = max(sizes.max(), -1e300)
            terms = signs * np.exp(sizes - unit)
            # One more hit stands in for those that did not come up.
            one_hit = np.exp(sizes - unit).sum() / (_POINTS * len(rounds))
            doubt = math.hypot(terms.std() * len(terms) ** 0.5, one_hit)
            total, doubt = abs(terms.sum()), 2 * doubt + 1e-300
            log_unit = unit - math.log(len(terms))
            if doubt < total / 6 or math.log(doubt) + log_unit < log_goal:
                break
        beside = logsumexp(besides) - logsumexp(chances) + _LOG_NEIGHBOURS
        pairs = np.bincount(classes.astype(np.int64), terms, math.prod(self._dims) ** 2)
        return LeftOut(pairs, log_unit, math.log(_UNLISTED * total + doubt) + log_unit, beside)

    def _round(self) -> Floats:
        """Five rows, with a column for each draw of a region s and its angles.

        Its class; a mean cosine and a log size, whose product estimates the sum of the pairs; its
        log chance; and that times the stabilizers' weights, for the pairs that leave it in place.
        """
        proposal, generator = self._proposal, self._generator
        source, regions = proposal.source, proposal.regions
        assert regions is not None
        vectors, classes = regions.steps @ self._basis.T, class_index(regions.steps, self._dims)
        which, angles = proposal.pick(_DRAWS, generator)
        logs = np.full((3, _DRAWS), -np.inf)
        directions = np.zeros((_DRAWS, source.size))
        waves = np.zeros((_DRAWS, source.normals))
        levels, partners = np.zeros(_DRAWS), which.copy()
        for at, s in enumerate(which):
            if len(source.variances) or not at:
                matrix, mean = source.linear(angles[at])
                form, seen = source.coherence(matrix)
            own, level = regions.directions[s], regions.levels[s]
            logs[1, at] = _log_chances(own, level, matrix, mean)
            logs[2, at] = logs[1, at] + np.logaddexp.reduce(_log_weights(self._stabilizers, form))
            t = np.flatnonzero(classes == classes[s])
            t = t[(regions.steps[t] != regions.steps[s]).any(axis=1)]
            if len(t):
                # Both half-spaces, moved to the middle, hold the cell there; so does their sum.
                apart, other = vectors[s] - vectors[t], regions.directions[t]
                middle = level + regions.levels[t] + ((other - own) * apart).sum(axis=1) / 2 - 1e-12
                bounds = _log_weights(apart, form) + _log_chances(own + other, middle, matrix, mean)
                one = (bounds + generator.gumbel(size=len(t))).argmax()
                logs[0, at], partners[at] = np.logaddexp.reduce(bounds), t[one]
                directions[at], levels[at] = own + other[one], middle[one]
                waves[at] = apart[one] @ seen
        logs -= proposal.log_excess(which, angles)
        if logs[0].max() == -np.inf:
            return np.vstack([classes[which], np.zeros(_DRAWS), logs])
        # Displacements are cheap beside angles, so each draw gets as many as its size deserves.
        expected = np.exp(logs[0] - logsumexp(logs[0])) * _POINTS
        row = np.arange(_DRAWS).repeat((expected + generator.random(_DRAWS)).astype(np.int64))
        slopes, means = source.along(directions, angles)
        normals = generator.standard_normal((len(row), source.normals))
        normals = into_tail(normals, slopes[row], (levels - means)[row], generator)
        apart, steps = vectors[which] - vectors[partners], regions.steps[which]
        hits = self._decode(source(normals, angles[row]) + apart[row] / 2) == steps[row]
        m, m_prime = np.hsplit((steps - regions.steps[partners]) // self._moduli, 2)
        phases = math.pi * (m * m_prime) @ self._dims + apart @ source.phases
        cosines = hits.all(axis=1) * np.cos(phases[row] + (waves[row] * normals).sum(axis=1))
        signs = np.bincount(row, cosines, _DRAWS) / (expected + 1e-300)
        return np.vstack([classes[which], signs, logs])
