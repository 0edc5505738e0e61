"""The logical channel: encode, apply the noise, take tr_S, and orthonormalise."""

import math
from typing import NamedTuple

import numpy as np

from qutip_gkp._codes.code import Code
from qutip_gkp._engines.fock.blocks import (
    coupled_by,
    coupled_by_decoder,
    joined,
    restricted,
    submatrix,
)
from qutip_gkp._engines.fock.codewords import codewords, lowdin, orthonormalised, typical_cutoffs
from qutip_gkp._engines.fock.limits import check_elements
from qutip_gkp._engines.fock.program import Program, compiled
from qutip_gkp._engines.fock.propagate import decoded_images
from qutip_gkp._engines.fock.readout import single_modes
from qutip_gkp._engines.fock.truncation import Budget, ket_ceiling
from qutip_gkp._engines.fock.unitaries import Damping
from qutip_gkp._errors import TooLargeError
from qutip_gkp._geometry.lattice import components
from qutip_gkp._maps.base import OscillatorMap
from qutip_gkp._types import Complexes, Floats

_FINEST = 1e-15
_COARSEST = 1e-5
# Below this amplitude at the largest cutoff allowed, a result is still worth having.
_USELESS = 1e-3
# The grid over a cell that entangles two modes grows as the square of the cutoff.
_ENTANGLED_REACH = 100


class FockChannel(NamedTuple):
    superoperator: Complexes
    """Column-stacking, D_out² × D_in²."""
    error: float
    """An absolute estimate, for each entry and for the infidelity."""
    cutoff: tuple[int, ...]
    norm_lost: float


class _Part(NamedTuple):
    """The modes of one factor of the channel, and the problem on them."""

    modes: list[int]
    sigma: Floats
    dims: tuple[int, ...]
    program: Program
    decoder: Code


def fock_channel(
    code: Code,
    decoder: Code,
    noise: OscillatorMap,
    exponents: Floats,
    *,
    cutoff: int | tuple[int, ...] | None,
    rtol: float,
    target: Complexes | None,
) -> FockChannel:
    """The channel, with an error of ``rtol`` × the infidelity where cutoffs and rounding allow."""
    program = compiled(noise, exponents, cutoff)
    if program.outputs != len(decoder.dims):
        raise ValueError(
            f"decoder must have the {program.outputs} mode(s) that the noise leaves; "
            f"got {len(decoder.dims)}"
        )
    check_elements("the logical channel", (math.prod(code.dims) * math.prod(decoder.dims)) ** 2)
    parts = _factors(code, decoder, program)
    for part in parts:
        _check_reach(part)
    return _refined(parts, rtol, target)


def _refined(parts: list[_Part], rtol: float, target: Complexes | None) -> FockChannel:
    """Tighten the truncation until the error meets a goal, which the infidelity found sets."""
    is_fixed = all(all(part.program.cutoffs) for part in parts)
    # One mode is cheap enough to aim past the goal at once; more are worth a coarse first pass.
    if any(len(part.modes) > 1 for part in parts):
        tolerance = min(max(rtol * 1e-4, _FINEST), _COARSEST) if is_fixed else _COARSEST
    else:
        tolerance = min(max(rtol * 1e-6, _FINEST), _COARSEST)
    result, finest = _assembled(parts, tolerance), _FINEST
    for _ in range(5):
        infidelity = max(_infidelity(result.superoperator, target), result.error / 1000)
        goal = rtol * min(infidelity, 0.1)
        limited_by_cutoff = is_fixed and result.error > 1e4 * tolerance
        if result.error <= goal or tolerance <= finest or limited_by_cutoff:
            break
        finer = max(tolerance * 0.4 * goal / result.error, finest)
        try:
            attempt = _assembled(parts, finer)
        except TooLargeError:
            finest = math.sqrt(finer * tolerance)
            continue
        tolerance, stalled = finer, attempt.error > result.error / 2
        result = min(attempt, result, key=lambda found: found.error)
        if stalled:
            break
    return result


def _factors(code: Code, decoder: Code, program: Program) -> list[_Part]:
    if program.reshapes:
        return [_Part(list(range(len(program.cutoffs))), code.sigma, code.dims, program, decoder)]
    linked = coupled_by(code.sigma) | coupled_by_decoder(decoder)
    for step in program.operations:
        linked[np.ix_(step.modes, step.modes)] = True
    return [
        _Part(
            modes,
            submatrix(code.sigma, modes),
            tuple(code.dims[mode] for mode in modes),
            program.restricted(modes),
            restricted(decoder, modes),
        )
        for modes in components(linked)
    ]


def _check_reach(part: _Part) -> None:
    ceiling, fixed = ket_ceiling(len(part.modes)), part.program.cutoffs
    if single_modes(part.decoder) is None:
        ceiling = _ENTANGLED_REACH
    typical = typical_cutoffs(part.program.exponents, _USELESS)
    for needed, given in zip(typical, fixed, strict=False):
        if min(needed, given or needed) > ceiling:
            raise TooLargeError(
                f"these codewords need a cutoff above {needed} even for three digits, and the "
                f"limit is {ceiling} for this code on {len(part.modes)} coupled mode(s). Try a "
                "lower db, or method='auto' for Gaussian noise"
            )


def _infidelity(superoperator: Complexes, target: Complexes | None) -> float:
    if superoperator.shape[0] != superoperator.shape[1] or superoperator.size == 1:
        return 1.0
    dimension = math.isqrt(len(superoperator))
    unitary = np.eye(dimension) if target is None else target
    fidelity = np.vdot(np.kron(unitary.conj(), unitary), superoperator).real / dimension**2
    return float(max(1 - fidelity, 0) * dimension / (dimension + 1))


def _assembled(parts: list[_Part], tolerance: float) -> FockChannel:
    results = [_factor_channel(part, tolerance) for part in parts]
    if len(parts) == 1:
        return results[0]
    arrays = [
        result.superoperator.reshape(part.decoder.dims * 2 + part.dims * 2)
        for part, result in zip(parts, results, strict=True)
    ]
    rows = math.prod(len(result.superoperator) for result in results)
    modes = [mode for part in parts for mode in part.modes]
    cutoffs = [size for result in results for size in result.cutoff]
    return FockChannel(
        joined(arrays, [part.modes for part in parts]).reshape(rows, -1),
        sum(result.error for result in results),
        tuple(size for _, size in sorted(zip(modes, cutoffs, strict=True))),
        min(sum(result.norm_lost for result in results), 1.0),
    )


def _factor_channel(part: _Part, tolerance: float) -> FockChannel:
    program, ceiling, inputs = part.program, ket_ceiling(len(part.modes)), len(part.dims)
    fixed = program.cutoffs
    raw = codewords(part.sigma, part.dims, program.exponents, fixed[:inputs], tolerance, ceiling)
    words = orthonormalised(raw)
    sizes = [*words.kets.shape[:-1], *[1] * (len(fixed) - inputs)]
    budget = Budget(tolerance, [max(ceiling, size or 1) for size in fixed], sizes)
    images = decoded_images(words.kets, program.operations, fixed, part.decoder, budget)
    values, vectors = np.linalg.eigh(np.einsum("mmab->ba", images))
    if values[0] < 1e-14:
        raise ValueError(
            "the noise must keep the codewords linearly independent; got one that leaves a norm "
            f"of {max(values[0], 0):.3g}. Raise the cutoff, or weaken any Envelope"
        )
    # The columns of words.kets @ change are orthonormal after the noise as well.
    change = vectors / np.sqrt(values) @ vectors.conj().T
    error = (budget.error + budget.lost + 2 * math.sqrt(words.norm_lost) + words.rounding) / values[
        0
    ]
    if any(isinstance(step, Damping) for step in program.operations):
        turn, least = lowdin(vectors * np.sqrt(values) @ vectors.conj().T @ words.to_raw)
        change, error = change @ turn, error / max(least, 1e-16)
    images = np.einsum("mnab,ai,bj->nmji", images, change, change.conj(), optimize=True)
    return FockChannel(
        images.reshape(len(images) ** 2, -1),
        # Between qunaughts the channel is the number 1, whatever was cut.
        min(float(error), 2.0) if images.size > 1 else 0.0,
        tuple(given or size for given, size in zip(fixed, budget.largest, strict=True)),
        min(words.norm_lost + budget.lost, 1.0),
    )
