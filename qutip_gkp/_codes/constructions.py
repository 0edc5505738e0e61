"""Codes made from other codes."""

from functools import lru_cache

import numpy as np

from qutip_gkp._codes.code import Code, as_code
from qutip_gkp._codes.limits import check_mode_count
from qutip_gkp._geometry.cell import Cell
from qutip_gkp._geometry.combine import in_order
from qutip_gkp._geometry.factor import Factor, consecutive
from qutip_gkp._geometry.symplectic import quadratures


def tensor(*codes: Code) -> Code:
    """The codes side by side, on consecutive modes, each with its own cell.

    Examples
    --------
    >>> import qutip_gkp as gkp
    >>> tensor(gkp.square(), gkp.hexagonal(3)).dims
    (2, 3)
    """
    given = codes[0] if len(codes) == 1 and isinstance(codes[0], list | tuple) else codes
    if not given:
        raise ValueError("codes must be one or more Codes; got none")
    parts = tuple(as_code("codes", code) for code in given)
    check_mode_count("codes", sum(len(part.dims) for part in parts))
    return parts[0] if len(parts) == 1 else _tensor(parts)


@lru_cache(maxsize=16)
def _tensor(codes: tuple[Code, ...]) -> Code:
    dims = tuple(d for code in codes for d in code.dims)
    spans = consecutive([len(code.dims) for code in codes])
    places = [quadratures(range(len(dims))[span], len(dims)) for span in spans]
    sigma = np.zeros((2 * len(dims),) * 2)
    for code, axes in zip(codes, places, strict=True):
        sigma[np.ix_(axes, axes)] = code.sigma
    if all(code._has_voronoi_cell for code in codes):
        return Code._of(sigma, dims)
    identity = np.eye(len(sigma))
    factors = (
        Factor(identity[:, axes] @ factor.embedding, factor.shape)
        for code, axes in zip(codes, places, strict=True)
        for factor in code.cell._factors
    )
    return Code._of(sigma, dims, Cell._of(in_order(*factors)))
