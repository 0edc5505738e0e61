"""The codes that encode and decode where the user names none."""

import reprlib

import numpy as np

import qutip_gkp as gkp


def code_for(name: str, given: object, modes: int, owner: str) -> gkp.Code:
    """The given code, checked to have ``modes`` modes, or else square qubits."""
    if given is None:
        return gkp.tensor(*[gkp.square()] * modes)
    if not isinstance(given, gkp.Code):
        hint = " (db is given by keyword)" if isinstance(given, int | float) else ""
        raise TypeError(
            f"{name} must be a Code, such as qutip_gkp.square(); got {reprlib.repr(given)}{hint}"
        )
    if len(given.dims) != modes:
        raise ValueError(
            f"{name} must have the {modes} mode(s) of {owner}; got {len(given.dims)}. "
            "Codes are joined with qutip_gkp.tensor"
        )
    return given


def natural_decoder(code: gkp.Code, inputs: list[int], outputs: list[int]) -> gkp.Code:
    """The code itself or, if the number of modes changes, its one-mode code on each output."""
    if len(outputs) == len(inputs):
        return code
    factors = _one_mode_factors(code)
    carriers = [factor for factor in factors if factor.dims != (1,)]
    in_place = bool(factors) and set(outputs) <= set(inputs)
    # With more outputs than carriers among the same modes, some are still qunaughts.
    if len(set(carriers)) == 1 and not (in_place and len(outputs) > len(carriers)):
        return gkp.tensor(*[carriers[0]] * len(outputs))
    if in_place:
        by_mode = dict(zip(inputs, factors, strict=True))
        return gkp.tensor(*(by_mode[mode] for mode in outputs))
    raise ValueError(
        f"the program takes {len(inputs)} modes to {len(outputs)}, and code does not say how to "
        "read those out; pass decoder=, a Code on the output modes"
    )


def _one_mode_factors(code: gkp.Code) -> list[gkp.Code]:
    """The codes whose tensor product this is; none if it is not one."""
    count = len(code.dims)
    if count == 1:
        return [code]
    blocks = [code.sigma[mode::count, mode::count] for mode in range(count)]
    if sum(map(np.count_nonzero, blocks)) < np.count_nonzero(code.sigma):
        return []
    factors = [gkp.Code(block, d) for block, d in zip(blocks, code.dims, strict=True)]
    return factors if gkp.tensor(*factors) == code else []
