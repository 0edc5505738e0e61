"""Dephasing on coupled modes: the Fourier sums that need no common product of angles."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qutip_gkp import _limits
from qutip_gkp._engines.sums import cost, dephasing, residues
from qutip_gkp._engines.sums.blocks import Block, Group
from qutip_gkp._engines.sums.coordinates import between_modes, significant
from qutip_gkp._engines.sums.fourier import gathered
from qutip_gkp._engines.sums.frame import Frame
from qutip_gkp._engines.sums.kernel_sums import Raw
from qutip_gkp._engines.sums.mode_lattices import cosets_of, shadow_of
from qutip_gkp._engines.sums.mode_tables import ModeTables
from qutip_gkp._engines.sums.subsystems import restricted
from qutip_gkp._engines.sums.turned_waves import TurnedWaves
from qutip_gkp._engines.sums.waves import wave_vectors
from qutip_gkp._errors import TooLargeError
from qutip_gkp._maps.kernel import compose
from qutip_gkp._maps.steps import DephasingStep, EnvelopeStep, GaussianStep, Step, taken
from qutip_gkp._progress import tracked
from qutip_gkp._types import Floats

Sum = ModeTables | TurnedWaves


def applies(group: Group, steps: Sequence[Step], method: str) -> bool:
    """Whether there are several modes, all with an envelope, that keep their number."""
    count, first = len(group.frame.code.dims), steps[0]
    shapes = {step.base.shape[1:] for step in steps if isinstance(step, GaussianStep)}
    return (
        count > 1
        and method != "series"
        and shapes <= {(2 * count, 2 * count)}
        and isinstance(first, EnvelopeStep)
        and bool(first.exponents.all())
        and bool(group.frame.decoder.factors)
        and residues.fourier_entries(group) <= _limits.TABLE_ENTRIES.most
    )


def mixture(
    group: Group, steps: Sequence[Step], log_tolerance: Floats, log_floor: Floats, method: str
) -> Raw:
    """The average over the angles, by these sums or by `dephasing.mixture`, whichever is better."""
    size, frame = len(log_tolerance), group.frame
    # An entry of χ, or of the channel, is a mean of terms whose errors the sums add up.
    tolerances = np.maximum(log_tolerance, cost.FOURIER_REACH).tolist()
    try:
        plans = [_planned(frame, taken(steps, slice(at, at + 1)), tolerances[at]) for at in range(size)]
    except np.linalg.LinAlgError:  # some direction has no noise that rounding can see
        plans = [None]
    sums = [plan for plan in plans if plan is not None]
    if len(sums) < size:
        return dephasing.mixture(group, steps, log_tolerance, method)
    seconds = np.array([plan.seconds() for plan in sums])
    patience = cost.patience_for_angles(seconds, log_tolerance, log_floor, method == "fourier")
    if patience:
        try:
            return dephasing.mixture(group, steps, log_tolerance, method, patience)
        except TooLargeError:
            if patience == math.inf:
                raise
    _limits.SECONDS.check("this channel", float(seconds.max()))
    whole, raw, transfers = _as_one_block(group), Raw.empty(group, size), []
    opposite = residues.negation(frame.decoder.moduli), residues.negation(frame.source.moduli)
    for at, plan in enumerate(tracked(sums)):
        table, error = plan.summed()
        table += table[opposite[0][:, None], opposite[1]].conj()
        transfers.append(gathered(whole, [table[None]]))
        raw.log_error[at] = math.log(error * frame.skew)
    raw.transfer, raw.used_fourier = np.concatenate(transfers), np.ones(size, dtype=bool)
    return raw


def _planned(frame: Frame, steps: list[Step], log_tolerance: float) -> Sum | None:
    """``steps`` is a batch of one. None if dephasing comes both before and after a coupling."""
    count = len(frame.code.dims)
    places = [at for at, step in enumerate(steps) if isinstance(step, DephasingStep)]
    last = GaussianStep.identity(count)
    if isinstance(steps[-1], GaussianStep) and _couples(steps[-1]):
        steps, last = steps[:-1], GaussianStep(*(field[0] for field in steps[-1]))
    if not any(map(_couples, steps)) and (cosets := cosets_of(frame)):
        vectors = last.matrix.T @ wave_vectors(frame)[0]
        shadows = [x for mode in range(count) if (x := shadow_of(vectors, mode))]
        if len(shadows) == count:
            own = [
                [x for step in steps if (x := restricted(step, [mode], count)) is not None]
                for mode in range(count)
            ]
            return ModeTables(frame, own, last, (shadows, cosets), log_tolerance)
    # Each dephasing must commute back to the first, past the channels in between.
    variances: dict[int, float] = {}
    between: list[GaussianStep] = []
    for step in steps[places[0] :]:
        if isinstance(step, EnvelopeStep):
            return None
        if isinstance(step, GaussianStep):
            between.append(GaussianStep(*(field[0] for field in step)))
        elif all(channel.commutes_with_rotation(step.mode) for channel in between):
            variances[step.mode] = variances.get(step.mode, 0.0) + float(step.variance[0])
        else:
            return None
    for channel in reversed(between):
        last = last.after(channel)
    first = compose([type(x)(*(field[0] for field in x)) for x in steps[: places[0]]], count)
    return TurnedWaves(frame, first, variances, last, log_tolerance)


def _couples(step: Step) -> bool:
    if not isinstance(step, GaussianStep):
        return False
    links = between_modes(np.asarray(significant(np.concatenate(step[:3])).any(axis=0)))
    return bool((links & ~np.eye(len(links), dtype=bool)).any())


@lru_cache(maxsize=16)
def _as_one_block(group: Group) -> Group:
    frame = group.frame
    axes = np.arange(len(frame.decoder.moduli))
    block = Block(axes, axes, frame.decoder.moduli, frame.source.moduli, (), np.eye(len(axes)))
    return Group(frame, group.out_modes, group.in_modes, (block,))
