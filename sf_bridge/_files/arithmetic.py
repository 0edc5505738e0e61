"""The expressions of both languages. They are numbers, or SymPy where an outcome enters."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_NUMPY_NAMES = {
    **{name: name for name in ("sqrt", "exp", "log", "conjugate", *_TRIGONOMETRIC)},
    **{f"a{name}": f"arc{name}" for name in _TRIGONOMETRIC},
    **{"re": "real", "im": "imag", "Abs": "abs", "arg": "angle"},
}
FUNCTIONS = frozenset(_NUMPY_NAMES)
_SYMPY_NAMES = {numpy_name: name for name, numpy_name in _NUMPY_NAMES.items()}


def combine(symbol: str, left: Any, right: Any) -> Any:
    # Exact powers of integers can be too large to compute.
    if symbol == "**" and isinstance(left, int) and isinstance(right, int) and abs(right) > 62:
        left = float(left)
    return _computed(f"the operator {symbol}", _OPERATORS[symbol], left, right)


def call(function: str, argument: Any) -> Any:
    name = _SYMPY_NAMES.get(function, function)
    if name not in _NUMPY_NAMES:
        raise ValueError(f"the function {function} is unknown; use {', '.join(_NUMPY_NAMES)}")
    if isinstance(argument, sympy.Basic):
        return getattr(sympy, name)(argument)
    return _computed(function, getattr(np, _NUMPY_NAMES[name]), argument)


def _computed(name: str, function: Callable[..., Any], *operands: Any) -> Any:
    try:
        if any(isinstance(operand, str | list) for operand in operands):
            raise TypeError
        with np.errstate(all="raise", under="ignore"):
            result = function(*operands)
    except (ArithmeticError, TypeError):
        written = " and ".join(repr(operand)[:40] for operand in operands)
        raise ValueError(f"{name} has no finite value for {written}") from None
    if isinstance(result, int) and abs(result) > 2**62:
        return float(result)
    return result.item() if isinstance(result, np.generic) else result
