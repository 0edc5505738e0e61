"""Master equations, integrated with a bound on the error of every step."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import qutip
import scipy

from qutip_gkp._engines.fock.arrays import resized
from qutip_gkp._engines.fock.limits import MAX_OPERATIONS, check_elements, check_operations
from qutip_gkp._engines.fock.operation import Operation
from qutip_gkp._engines.fock.truncation import Budget, edge_norm
from qutip_gkp._errors import TooLargeError
from qutip_gkp._types import Array, Complexes

# A time-dependent generator is sampled in at least this many steps, so that pulses are seen.
_FEWEST_STEPS = 64
_STAGES = 12


@dataclass(frozen=True, eq=False)
class Evolution(Operation):
    cutoffs: tuple[int, ...]
    hamiltonian: Any
    """A QobjEvo, or None. It and the jumps may be superoperators, which add to the generator."""
    jumps: Sequence[Any]
    times: Sequence[float]

    def on_kets(self, kets: Complexes, budget: Budget) -> Complexes | None:
        if self.jumps or self.hamiltonian is None or self.hamiltonian.issuper:
            return None
        own = range(len(self.modes))
        start = np.moveaxis(resized(kets, self.modes, self.cutoffs), self.modes, own)
        generator = -1j * self.hamiltonian
        end = self._solved(lambda t, values: _apply(generator, t, values), start, own, budget)
        return budget.trimmed(np.moveaxis(end, own, self.modes), self.modes)

    def on_operator(self, operator: Complexes, budget: Budget) -> Complexes:
        axes, size = self.both_axes(operator), math.prod(self.cutoffs)
        own = range(len(axes))
        others = operator.size / math.prod(operator.shape[axis] for axis in axes)
        check_elements("integrating the master equation", 4 * size * size * others)
        start = np.moveaxis(resized(operator, axes, self.cutoffs * 2), axes, own)
        jumps = [jump for jump in self.jumps if not jump.issuper]
        supers = [x for x in (self.hamiltonian, *self.jumps) if x is not None and x.issuper]
        drift = [-0.5 * jump.dag() @ jump for jump in jumps]
        if self.hamiltonian is not None and not self.hamiltonian.issuper:
            drift.append(-1j * self.hamiltonian)
        sides = [(x, x.conj()) for x in ([sum(drift[1:], drift[0])] if drift else [])]
        pairs = [(jump, jump.conj()) for jump in jumps]

        def rate(t: float, values: Array) -> Array:
            rho = values.reshape(size, size, -1)
            flipped = np.ascontiguousarray(rho.swapaxes(0, 1))
            result, turned = np.zeros_like(rho), np.zeros_like(rho)
            for left, right in sides:
                result += _apply(left, t, rho)
                turned += _apply(right, t, flipped)
            for left, right in pairs:
                result += _apply(left, t, _apply(right, t, flipped).swapaxes(0, 1))
            for generator in supers:
                turned += _apply(generator, t, flipped)
            return result + turned.swapaxes(0, 1)

        end = np.moveaxis(self._solved(rate, start, own, budget), own, axes)
        return self.trimmed_operator(end, budget)

    def _solved(
        self, rate: Callable[[float, Array], Array], start: Array, axes: range, budget: Budget
    ) -> Complexes:
        terms = [x for x in (self.hamiltonian, *self.jumps) if x is not None]
        duration = self.times[-1] - self.times[0]
        constant = all(term.isconstant for term in terms)
        cost = _STAGES * (300.0 * start.size + 1e6) * (1 + len(terms))
        check_operations("integrating the master equation", cost * self._stiffness() / 6)
        if not duration:
            return start
        local = max(budget.tolerance / 100, 3e-16)
        state, steps, edge = start.ravel(), 0, edge_norm(start, axes)
        times = (self.times[0], self.times[-1]) if constant else self.times
        for begin, end in itertools.pairwise(times):
            solver: Any = scipy.integrate.DOP853(
                lambda t, y: rate(t, y).ravel(),
                begin,
                state,
                end,
                max_step=math.inf if constant else duration / _FEWEST_STEPS,
                atol=local / math.sqrt(start.size),
            )
            # The constructor allows no purely absolute control, which is what adds up to a bound.
            solver.rtol = 0.0
            while solver.status == "running":
                message = solver.step()
                state, steps = solver.y, steps + 1
                if solver.status == "failed" or steps * cost > MAX_OPERATIONS:
                    raise TooLargeError(
                        f"the master equation could not be integrated past t = {solver.t:g} in "
                        f"{steps} steps ({message or 'it is too stiff'}). Try a rotating frame, a "
                        "lower cutoff, or listing the times of any jumps in t"
                    )
                edge = max(edge, edge_norm(state.reshape(start.shape), axes))
        budget.error += 2 * steps * local + 2 * edge
        return np.asarray(state, dtype=complex).reshape(start.shape)

    def _stiffness(self) -> float:
        """The duration times the size of the generator, which bounds the step from above."""

        def size(term: Any, power: int) -> float:
            norm = term((self.times[0] + self.times[-1]) / 2).norm("one")
            return float(min(norm, 1e100) ** (1 if term.issuper else power))

        rate = sum(size(jump, 2) for jump in self.jumps)
        rate += 0 if self.hamiltonian is None else size(self.hamiltonian, 1)
        return rate * (self.times[-1] - self.times[0])


def _apply(term: Any, t: float, values: Array) -> Complexes:
    """A QobjEvo on the leading axes."""
    columns = np.ascontiguousarray(values).reshape(term.shape[1], -1)
    image = qutip.data.matmul(term(t).data, qutip.data.Dense(columns, copy=False))
    result = np.asarray(qutip.data.to(qutip.data.Dense, image).as_ndarray())
    if not np.isfinite(result.sum()):
        raise ValueError(f"H and c_ops of a Lindblad must be finite; got NaN or inf at t = {t:g}")
    return result.reshape(values.shape)
