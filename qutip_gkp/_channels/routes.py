"""Send one noisy code down the route that its options and its noise call for."""

from typing import Any, NamedTuple

from qutip_gkp import _checks
from qutip_gkp._channels.arguments import Noise
from qutip_gkp._channels.process import Piece
from qutip_gkp._channels.sampled import DEFAULT_SHOTS, sampled_piece
from qutip_gkp._channels.solver import Request, solve
from qutip_gkp._codes.code import Code
from qutip_gkp._maps.steps import stacked
from qutip_gkp._types import Complexes, Floats

METHODS = ("auto", "series", "fourier", "fock", "sampling")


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
        if self.method == "auto":
            return self.cutoff is None and noise.has_kernel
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
    steps = stacked([noise.steps(exponents)])
    if options.method == "sampling":
        shots = DEFAULT_SHOTS if options.shots is None else options.shots
        return [sampled_piece(code, decoder, steps, shots, options.seed)]
    return next(solve(code, decoder, steps, 1, Request(options.method, options.rtol, True)))[1]
