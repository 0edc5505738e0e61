"""From a noisy code to a sampled Pauli channel that meets a tolerance."""

import math

import numpy as np

from qutip_gkp import _checks, _limits
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.process import Piece
from qutip_gkp._engines.sampling.counting import decoders_of, sample_classes, shot_nodes
from qutip_gkp._engines.sampling.displacements import Displacements
from qutip_gkp._engines.sampling.interference import Interference
from qutip_gkp._engines.sampling.proposal import Proposal
from qutip_gkp._engines.sampling.regions import error_regions
from qutip_gkp._engines.sampling.tilt import Tilt
from qutip_gkp._engines.sums.coordinates import coordinates_of
from qutip_gkp._engines.sums.frame import frames_of
from qutip_gkp._geometry.cells.decoding import lattice_steps
from qutip_gkp._logs import log
from qutip_gkp._maps.kernel import compose
from qutip_gkp._maps.steps import Step
from qutip_gkp._paulis import class_index
from qutip_gkp._types import Floats, Ints

_USUAL_SHOTS = 100_000
_FIRST_SHOTS = 4000
# No budget reaches a smaller rtol, so none is spent on trying.
_HOPELESS = 1e-4
_CHUNK_ENTRIES = 2_000_000
# Comparing a shot with this many half-spaces takes about as long as one node of a search.
_REGIONS_PER_NODE = 30
# Fewer errors than this, counted by weight, say too little about their own variance.
_FEW_ERRORS = 30

Estimate = tuple[Floats, float]
"""The log probability of each Pauli, and the log error of all but the largest together."""


def sampled_piece(
    code: Code,
    decoder: Code,
    steps: list[Step],
    shots: int | None,
    seed: object,
    rtol: float = 0.0,
) -> Piece:
    """``steps`` is a batch of one. The error is one standard error, plus what is left out."""
    _limits.PAULIS.check("code", math.prod(decoder.dims) ** 2)
    shots = None if shots is None else _checks.integer("shots", shots, 1)
    generator = _checks.generator(seed)
    kernel = compose(steps, len(code.dims))
    (frame,) = frames_of(coordinates_of(code), coordinates_of(decoder), kernel.channel.matrix)
    if frame.matrix is None:
        raise ValueError(
            f"decoder must have the code's dims, {code.dims}, for sampling; got {decoder.dims}"
        )
    source = Displacements(steps, frame)
    ideal = not kernel.precision.any()
    diagonal = None
    if ideal:
        covariance = kernel.channel.noise[0] / math.sqrt(2 * math.pi) ** 2
        mean = source.linear(source.variances)[1]
        counts = sample_classes(decoder, covariance, mean, shots or _USUAL_SHOTS, generator)
        diagonal, error, relative = _counted(counts, decoder)
        logs, log_error = log(diagonal), math.log(error)
        if not shots and relative > (rtol if rtol >= _HOPELESS else 0.1) and covariance.any():
            diagonal = None
    if diagonal is None:
        logs, log_error = _weighted(source, decoder, shots, generator, rtol, ideal)
        diagonal = np.exp(logs)
    modes = dict(enumerate(code.dims)), dict(enumerate(decoder.dims))
    unitary = frame.unitary(range(len(code.dims)))
    errors = np.array([log_error])
    return Piece(*modes, unitary, None, diagonal[None], logs[None], errors, "sampling")


def _counted(counts: dict[tuple[int, ...], int], decoder: Code) -> tuple[Floats, float, float]:
    """The Pauli probabilities, and the absolute and relative standard errors of the error rate."""
    total = sum(counts.values())
    diagonal = np.zeros(math.prod(decoder.dims) ** 2)
    diagonal[class_index(np.array(list(counts)), decoder.dims)] = list(counts.values())
    # A run without a single error still leaves a rate of about one in the number of shots.
    rare = max(total - diagonal.max(), 1) / total
    error = math.sqrt(rare * max(1 - rare, 1 / total) / total)
    return diagonal / total, error, error / rare


def _weighted(
    source: Displacements,
    decoder: Code,
    shots: int | None,
    generator: np.random.Generator,
    rtol: float,
    ideal: bool,
) -> Estimate:
    decoders = decoders_of(decoder)

    def decode(points: Floats) -> Ints:
        return lattice_steps(decoders, points, source.size)

    shot_nodes(decoders, Proposal(source, None).draw(200, np.random.default_rng(0))[0])
    # Errors are counted from the Pauli that the mean displacement causes.
    usual = decode(source.linear(0 * source.variances)[1][None])[0]
    source.offset = source.offset - decoder._dual_basis @ usual
    moduli, correct = np.array(decoder.dims * 2), class_index(usual, decoder.dims)
    regions, log_unlisted = error_regions([x.block for x in decoders], Tilt(source), moduli)
    proposal = Proposal(source, regions)
    listed = 0 if regions is None else len(regions.levels)
    work = shot_nodes(decoders, proposal.draw(200, np.random.default_rng(0))[0])
    work += source.normals + listed / _REGIONS_PER_NODE
    if shots:
        _limits.SAMPLING_NODES.check("shots", shots * math.ceil(work))
    most = shots or max(int(_limits.SAMPLING_BUDGET.most / work), 1)
    if not shots and rtol < _HOPELESS:
        most = min(most, _USUAL_SHOTS)
    # Pairs of listed regions say little where most of the regions are missing.
    known = proposal if log_unlisted < proposal.log_scale else Proposal(source, None)
    left_out = (-math.inf, -math.inf) if ideal else None

    chunk = max(1, int(_CHUNK_ENTRIES / max(listed, 10 * source.normals, work / 10)))
    tally = _Tally(math.prod(decoder.dims) ** 2)
    goal = shots or min(most, _FIRST_SHOTS)
    while True:
        while tally.shots < goal:
            count = min(chunk, goal - tally.shots)
            points, log_weights = _thinned(proposal, count, generator)
            classes = class_index(decode(points) + usual, decoder.dims)
            tally.add(count, classes[classes != correct], log_weights[classes != correct])
        # What no half-space covers is missed only if it is too rare for the plain shots.
        log_blind = -math.log(proposal.plain * tally.shots)
        log_rate, spread = tally.rate()
        if left_out is None:
            log_goal = log_rate + math.log(max(rtol, 1e-3) / 6)
            left_out = Interference(known, decoder, decode).logs(log_goal)
        log_left = np.logaddexp(left_out[0], left_out[1] + log_rate)
        log_missed = min(log_unlisted, log_blind)
        if log_rate == -math.inf:
            log_error = np.logaddexp(log_left, proposal.log_scale - math.log(tally.shots))
            log_error, growth = np.logaddexp(log_error, log_missed), 4.0
        else:
            left, missed = np.exp(np.minimum([log_left - log_rate, log_missed - log_rate], 700))
            error = math.hypot(spread, missed)
            log_error = log_rate + math.log(error + left + 1e-15)
            # More shots cannot make up for the approximation.
            wanted = rtol - left if left < 0.8 * rtol else max(rtol, left / 10)
            growth = min(error / wanted, 10.0) ** 2
        if growth <= 1 or tally.shots >= most:
            break
        goal = min(most, int(tally.shots * min(1.1 * growth, 8)))
    logs = log(tally.sums / tally.shots) + tally.log_unit - max(log_rate, 0)
    logs[correct] = log(-np.expm1([min(log_rate, 0)]))[0]
    return logs, float(log_error)


def _thinned(
    proposal: Proposal, count: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Shots, of which light ones are mostly dropped and otherwise made heavier, to save decoding."""
    points, log_weights = proposal.draw(count, generator)
    light = proposal.log_scale - 2
    kept = log_weights + generator.standard_exponential(count) >= light
    return points[kept], np.maximum(log_weights[kept], light)


class _Tally:
    """The weights of the shots that failed, by Pauli, in units of the heaviest."""

    def __init__(self, classes: int) -> None:
        self.shots, self.sums, self.squares, self.log_unit = 0, np.zeros(classes), 0.0, -1e300

    def add(self, shots: int, classes: Ints, log_weights: Floats) -> None:
        log_unit = float(log_weights.max(initial=self.log_unit))
        shrink, weights = math.exp(self.log_unit - log_unit), np.exp(log_weights - log_unit)
        self.sums = self.sums * shrink + np.bincount(classes, weights, len(self.sums))
        self.squares = self.squares * shrink**2 + float(weights @ weights)
        self.shots, self.log_unit = self.shots + shots, log_unit

    def rate(self) -> tuple[float, float]:
        """The log of the error rate, and its relative standard error."""
        total = float(self.sums.sum())
        if not total:
            return -math.inf, math.inf
        errors = total**2 / self.squares
        variance = max(1 / errors - 1 / self.shots, self.shots**-2.0)
        doubt = 1 + (_FEW_ERRORS / errors) ** 2 / 10
        return math.log(total / self.shots) + self.log_unit, math.sqrt(variance * doubt)
