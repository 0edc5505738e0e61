"""Send one noisy code down the route that its options and its noise call for."""

import math
from typing import Any, NamedTuple

import numpy as np

from qutip_gkp import _checks
from qutip_gkp._channels.arguments import Noise
from qutip_gkp._channels.dephased_gates import fock_cost_ratio, is_dephased_gate
from qutip_gkp._channels.sampled import DEFAULT_SHOTS, sampled_piece
from qutip_gkp._codes.code import Code
from qutip_gkp._engines.fock.channel import FockChannel, fock_channel
from qutip_gkp._engines.lowdin import DependentCodewordsError
from qutip_gkp._engines.process import Piece, piece_of
from qutip_gkp._engines.sums.solver import Request, solve
from qutip_gkp._errors import TooLargeError
from qutip_gkp._logs import EPS
from qutip_gkp._maps.steps import Step, stacked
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
    if max(*code.dims, *decoder.dims) == 1:
        return []
    problem = _Problem(code, decoder, noise, exponents, options, target)
    if options.method == "sampling":
        return problem.sampled()
    if options.uses_lattice_sums(noise):
        one_finite_mode = len(code.dims) == 1 and exponents[0] > 0
        may_fall_back = options.method == "auto" and one_finite_mode
        return problem.summed_unless_overlapping() if may_fall_back else problem.summed()
    if options.method == "fock" or options.cutoff is not None or not noise.has_kernel:
        return problem.pieces(problem.in_fock_space())
    return problem.by_cheaper_route()


class _Problem(NamedTuple):
    code: Code
    decoder: Code
    noise: Noise
    exponents: Floats
    options: Options
    target: Complexes | None

    @property
    def steps(self) -> list[Step]:
        return stacked([self.noise.steps(self.exponents)])

    def summed(self) -> list[Piece]:
        request = Request(self.options.method, self.options.rtol, tight=True)
        return next(solve(self.code, self.decoder, self.steps, 1, request))[1]

    def sampled(self) -> list[Piece]:
        shots = DEFAULT_SHOTS if self.options.shots is None else self.options.shots
        return [sampled_piece(self.code, self.decoder, self.steps, shots, self.options.seed)]

    def in_fock_space(self) -> FockChannel:
        code, decoder, noise, exponents, options, target = self
        cutoff, rtol = options.cutoff, options.rtol
        return fock_channel(
            code, decoder, noise.map, exponents, cutoff=cutoff, rtol=rtol, target=target
        )

    def in_fock_space_if_possible(self) -> FockChannel | None:
        try:
            return self.in_fock_space()
        except ValueError:
            return None

    def pieces(self, result: FockChannel) -> list[Piece]:
        modes = dict(enumerate(self.code.dims)), dict(enumerate(self.decoder.dims))
        log_error = np.log([max(result.error, EPS)])
        return [piece_of(result.superoperator[None], *modes, log_error, "fock")]

    def summed_unless_overlapping(self) -> list[Piece]:
        """Nearly dependent codewords cost the sums twice the digits that they cost Fock space."""
        try:
            (piece,) = self.summed()
        except DependentCodewordsError:
            return self.pieces(self.in_fock_space())
        # With an error rate that large, only the overlap can have cost so many digits.
        if not piece.settled and (rate := 1 - float(piece.diagonal.max())) > OVERLAP_RATE:
            error = math.exp(piece.log_error[0])
            missed = error > max(self.options.rtol * rate, 1e-11)
            if missed and (found := self.in_fock_space_if_possible()) and found.error < error:
                return self.pieces(found)
        return [piece]

    def by_cheaper_route(self) -> list[Piece]:
        """For a dephased gate: each route stands in where the other falls short."""
        ratio = fock_cost_ratio(
            self.code, self.decoder, self.noise, self.exponents, self.options.rtol
        )
        found = self.in_fock_space_if_possible() if ratio < _CLEARLY_CHEAPER else None
        if found and found.meets_rtol:
            return self.pieces(found)
        try:
            return self.summed()
        except (TooLargeError, DependentCodewordsError):
            if _CLEARLY_CHEAPER <= ratio < math.inf:
                found = self.in_fock_space_if_possible()
            if not found:
                raise
        return self.pieces(found)
