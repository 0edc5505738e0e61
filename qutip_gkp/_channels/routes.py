"""Send one noisy code down the route that its options and its noise call for."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from qutip_gkp import _checks
from qutip_gkp._channels.arguments import Noise
from qutip_gkp._channels.dephased_gates import fock_cost_ratio, is_dephased_gate
from qutip_gkp._channels.lowdin import DependentCodewordsError
from qutip_gkp._channels.process import Piece, piece_of
from qutip_gkp._channels.sampled import DEFAULT_SHOTS, sampled_piece
from qutip_gkp._channels.solver import Request, solve
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.fock.channel import FockChannel, fock_channel
from qutip_gkp._errors import TooLargeError
from qutip_gkp._logs import EPS
from qutip_gkp._maps.steps import stacked
from qutip_gkp._types import Complexes, Floats

METHODS = ("auto", "series", "fourier", "fock", "sampling")
OVERLAP_RATE = 0.01
"""Codewords that overlap enough to matter for rounding have an error rate above this."""
_CLEARLY_CHEAPER = 0.7


class Options(NamedTuple):
    method: str
    rtol: float
    cutoff: Any
    shots: Any
    seed: Any

    @classmethod
    def checked(
        cls, method: object, rtol: object, cutoff: Any = None, shots: Any = None, seed: Any = None
    ) -> "Options":
        chosen = _checks.choice("method", method, METHODS)
        for name, value, owner in (
            ("cutoff", cutoff, "fock"),
            ("shots", shots, "sampling"),
            ("seed", seed, "sampling"),
        ):
            if value is not None and chosen != owner and (chosen, owner) != ("auto", "fock"):
                raise ValueError(f"{name} needs method={owner!r}; got it with method={chosen!r}")
        return cls(chosen, _checks.real("rtol", rtol, 0, 1, above_low=True), cutoff, shots, seed)

    def uses_lattice_sums(self, noise: Noise) -> bool:
        """Whether they are the route at every envelope, so that points can go as a batch."""
        if self.method == "auto":
            return self.cutoff is None and noise.has_kernel and not is_dephased_gate(noise)
        return self.method in ("series", "fourier")


def pieces_of(
    code: Code,
    decoder: Code,
    noise: Noise,
    exponents: Floats,
    options: Options,
    target: Complexes | None,
) -> list[Piece]:
    """The independent pieces of one channel. ``target`` only tells Fock space what to resolve."""

    def in_fock_space() -> list[Piece]:
        return as_pieces(fock_result())

    def fock_result() -> FockChannel:
        return fock_channel(
            code,
            decoder,
            noise.map,
            exponents,
            cutoff=options.cutoff,
            rtol=options.rtol,
            target=target,
        )

    def as_pieces(result: FockChannel) -> list[Piece]:
        modes = dict(enumerate(code.dims)), dict(enumerate(decoder.dims))
        log_error = np.log([max(result.error, EPS)])
        return [piece_of(result.superoperator[None], *modes, log_error, "fock")]

    def by_lattice_sums() -> list[Piece]:
        request = Request(options.method, options.rtol, tight=True)
        return next(solve(code, decoder, stacked([noise.steps(exponents)]), 1, request))[1]

    if max(*code.dims, *decoder.dims) == 1:
        return []
    if options.method == "sampling":
        shots = DEFAULT_SHOTS if options.shots is None else options.shots
        return [
            sampled_piece(code, decoder, stacked([noise.steps(exponents)]), shots, options.seed)
        ]
    if not options.uses_lattice_sums(noise):
        if options.method == "fock" or options.cutoff is not None or not noise.has_kernel:
            return in_fock_space()
        ratio = fock_cost_ratio(code, decoder, noise, exponents, options.rtol)
        found = None
        if ratio < _CLEARLY_CHEAPER:
            with contextlib.suppress(ValueError):
                found = fock_result()
        if found and found.meets_rtol:
            return as_pieces(found)
        try:
            return by_lattice_sums()
        except (TooLargeError, DependentCodewordsError):
            if not found and _CLEARLY_CHEAPER <= ratio < math.inf:
                with contextlib.suppress(ValueError):
                    found = fock_result()
            if not found:
                raise
        return as_pieces(found)

    # Few photons make the codewords nearly dependent. That hurts the lattice sums twice as many
    # digits as it hurts Fock space, which is also at its cheapest there.
    may_fall_back = options.method == "auto" and len(code.dims) == 1 and exponents[0] > 0
    try:
        pieces = by_lattice_sums()
    except DependentCodewordsError:
        if not may_fall_back:
            raise
        return in_fock_space()
    # With an infidelity that large, only the overlap can have cost so many digits.
    unsettled = may_fall_back and pieces and not pieces[0].settled
    if unsettled and pieces[0].diagonal.max() < 1 - OVERLAP_RATE:
        error = math.exp(pieces[0].log_error[0])
        if error > max(options.rtol * (1 - pieces[0].diagonal.max()), 1e-11):
            with contextlib.suppress(ValueError):
                return min(pieces, in_fock_space(), key=lambda found: found[0].log_error[0])
    return pieces
