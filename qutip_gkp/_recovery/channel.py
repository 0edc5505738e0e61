"""The logical channel of a noise and its Petz or optimal recovery.

Both recoveries of independent modes are products, so each group of modes is recovered apart.
"""

import math

import numpy as np

from qutip_gkp import _limits
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.fock.parts import Part, check_reach, parts_of
from qutip_gkp._engines.fock.program import Program
from qutip_gkp._engines.process import Piece
from qutip_gkp._errors import TooLargeError
from qutip_gkp._logs import EPS, log
from qutip_gkp._paulis import class_operators
from qutip_gkp._recovery.images import Images, kraus_images
from qutip_gkp._recovery.optimum import Recovery, optimal, recovery, step_cost
from qutip_gkp._types import Complexes
from qutip_gkp._zak.modes import tensor_by_mode

# A first pass at these tolerances finds the size of the error rate.
_SCOUTING = 1e-4, 1e-7
_FINEST = 1e-15, 1e-30


def recovered_pieces(
    code: Code, program: Program, name: str, rtol: float, target: Complexes | None
) -> list[Piece]:
    """The pieces of the channel; the recovery ends with the ``target`` gate, if there is one."""
    parts = [x for x in parts_of(code, code.with_cell(None), program) if math.prod(x.dims) > 1]
    for part in parts:
        _limits.RECOVERY_DIMENSION.check("code", math.prod(part.dims))
        check_reach(part, reads_out=False)
    if target is not None:
        _limits.RECOVERY_DIMENSION.check("code, for a target,", len(target))
    pieces = [_piece(part, name == "optimal", rtol) for part in parts]
    return pieces if target is None else [_followed_by(pieces, target)]


def _piece(part: Part, is_optimal: bool, rtol: float) -> Piece:
    images, found = _resolved(part, is_optimal, rtol)
    gap = 0.0
    if is_optimal:
        found, gap = optimal(images.values, rtol / 2)
    size = math.prod(part.dims)
    kraus = found.products.transpose(0, 2, 1, 3).reshape(-1, size * size)
    coefficients = kraus @ class_operators(part.dims).reshape(size * size, -1).conj().T / size
    modes = dict(zip(part.modes, part.dims, strict=False))
    error = min(images.error(found.rate) + gap, 1.0)
    return _from_chi(coefficients.T @ coefficients.conj(), modes, None, math.log(error))


def _resolved(part: Part, is_optimal: bool, rtol: float) -> tuple[Images, Recovery]:
    """Images that resolve the error rate, as far as the limits allow, and their Petz map."""

    def attempt(amplitude: float, weight: float) -> tuple[Images, Recovery]:
        images = kraus_images(part, amplitude, weight)
        if is_optimal:
            _limits.RECOVERY_STEP.check("decoder='optimal'", step_cost(images.values))
        _limits.ELEMENTS.check("the recovery", 4 * images.values[0].size ** 2)
        return images, recovery(images.values)

    tolerances, finest = np.array(_SCOUTING), np.array(_FINEST)
    images, petz = attempt(*tolerances)
    for _ in range(6):
        # The optimal rate is at least half of Petz's.
        rate, error = petz.rate / 2, images.error(petz.rate / 2)
        if error <= rtol * rate / 2:
            break
        rate = max(rate if error < rate else rate / 100, 1e-30)
        finer = np.clip([rtol * math.sqrt(rate) / 100, rtol * rate / 100], finest, tolerances / 10)
        try:
            closer, again = attempt(*finer)
        except TooLargeError:
            finest = np.sqrt(finer * tolerances)
            continue
        tolerances = finer
        if closer.error(again.rate / 2) < error:
            images, petz = closer, again
        if images.error(petz.rate / 2) > error / 2 or (finer <= finest).all():
            break
    return images, petz


def _from_chi(
    chi: Complexes, modes: dict[int, int], unitary: Complexes | None, log_error: float
) -> Piece:
    diagonal = np.maximum(chi.real.diagonal(), 0)[None]
    return Piece(
        modes, modes, unitary, chi[None], diagonal, log(diagonal), np.array([log_error]), "fock"
    )


def _followed_by(pieces: list[Piece], gate: Complexes) -> Piece:
    """U ∘ E as the gate U and then the errors U E U†, which keeps their relative accuracy."""
    modes = dict(sorted(item for piece in pieces for item in piece.out_modes.items()))
    groups = [[list(modes).index(mode) for mode in piece.out_modes] for piece in pieces]
    factors = [piece.chi.reshape([d * d for d in piece.dims] * 2) for piece in pieces]
    chi = tensor_by_mode(factors, groups).reshape(gate.size, -1)
    paulis = class_operators(tuple(modes.values()))
    images = (gate @ paulis @ gate.conj().T).reshape(gate.size, -1)
    turn = paulis.reshape(gate.size, -1).conj() @ images.T / len(gate)
    turn[0], turn[:, 0], turn[0, 0] = 0, 0, 1
    rounding = 8 * EPS * float(chi.real.diagonal()[1:].sum())
    error = sum(math.exp(piece.log_error[0]) for piece in pieces) + rounding
    return _from_chi(turn @ chi @ turn.conj().T, modes, gate, math.log(error))
