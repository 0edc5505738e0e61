"""Codewords through the noise and the decoder."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qutip_gkp._codes.code import Code
from qutip_gkp._engines.fock.given import trace
from qutip_gkp._engines.fock.limits import check_elements, check_operations
from qutip_gkp._engines.fock.operation import Operation
from qutip_gkp._engines.fock.readout import trace_kets, trace_operator
from qutip_gkp._engines.fock.truncation import Budget, operator_ceiling
from qutip_gkp._engines.fock.unitaries import Damping
from qutip_gkp._types import Array, Complexes

_ROUNDING = 3e-16


def decoded_images(
    words: Complexes,
    operations: Sequence[Operation],
    fixed: Sequence[int | None],
    decoder: Code,
    budget: Budget,
) -> Complexes:
    """tr_S 𝒩(|a⟩⟨b|) as [μ, ν, a, b], for codewords of shape (*cutoffs, words)."""
    width, outputs = len(fixed), len(decoder.dims)
    kets = words.reshape(*words.shape[:-1], *[1] * (width + 1 - words.ndim), -1, 1)
    kets = budget.trimmed(kets, range(width))
    for done, step in enumerate(operations):
        attempt = replace(budget)
        after = step.on_kets(kets, attempt)
        if after is None:
            return _one_by_one(kets, operations[done:], fixed, decoder, budget)
        budget.error = attempt.error
        _count(step, _gram(kets) - _gram(after), after.shape[:width], budget)
        kets = after
    budget.error += budget.tolerance
    # Modes past the outputs were emptied when the noise discarded them.
    return trace_kets(decoder, kets[_outputs(outputs, width)], budget.tolerance)


def _outputs(outputs: int, width: int) -> tuple[slice | int, ...]:
    return (*[slice(None)] * outputs, *[0] * (width - outputs))


def _gram(kets: Array) -> Complexes:
    columns = np.moveaxis(kets, -2, 0).reshape(kets.shape[-2], -1)
    return np.asarray(columns.conj() @ columns.T)


def _count(step: Operation, fall: Array | complex, cutoffs: Sequence[int], budget: Budget) -> None:
    if not isinstance(step, Damping):
        budget.lost += float(np.abs(fall).max())
    budget.error += _ROUNDING * math.sqrt(max(cutoffs))


def _one_by_one(
    kets: Complexes,
    operations: Sequence[Operation],
    fixed: Sequence[int | None],
    decoder: Code,
    budget: Budget,
) -> Complexes:
    width, words, dimension = len(fixed), kets.shape[-2], math.prod(decoder.dims)
    budget.ceilings = [max(operator_ceiling(width), size or 1) for size in fixed]
    kets = budget.cut(kets, range(width), budget.ceilings)
    cutoffs = kets.shape[:width]
    size = math.prod(cutoffs)
    check_elements("the density matrix", size**2)
    each = size**2 * (8.0 * kets.shape[-1] + 1000 * len(operations) + dimension**2)
    check_operations("following every pair of codewords", words * (words + 1) / 2 * each)
    columns = np.moveaxis(kets, -2, 0).reshape(words, size, -1)
    result = np.empty((dimension, dimension, words, words), dtype=complex)
    start = replace(budget)
    for a, b in itertools.combinations_with_replacement(range(words), 2):
        own = replace(start)
        operator = (columns[a] @ columns[b].conj().T).reshape(cutoffs * 2)
        for step in operations:
            before = trace(operator)
            operator = step.on_operator(operator, own)
            _count(step, before - trace(operator), operator.shape, own)
        operator = operator[_outputs(len(decoder.dims), width) * 2]
        result[:, :, a, b] = trace_operator(decoder, operator, own.tolerance)
        result[:, :, b, a] = result[:, :, a, b].conj().T
        budget.error = max(budget.error, own.error + own.tolerance)
        budget.lost = max(budget.lost, own.lost)
    return result
