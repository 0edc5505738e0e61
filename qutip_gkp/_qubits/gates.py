"""The gates of a qutip-qip circuit, read and checked."""

import copy
from typing import Any, NamedTuple

import numpy as np
import qutip

from qutip_gkp import _checks
from qutip_gkp._errors import TooLargeError, import_extra
from qutip_gkp._types import Complexes

MAX_QUBITS = 6


class Gate(NamedTuple):
    name: str
    qubits: list[int]
    """Controls first."""
    argument: Any
    """Its ``arg_value``."""
    unitary: Complexes | str
    """Its matrix in qutip-qip, or why there is none."""
    where: str
    """Its position, name and qubits, for messages."""


def gates_of(circuit: Any) -> list[Gate]:
    """The gates that take a step, which is all but global phases."""
    if not isinstance(circuit, import_extra("qutip_qip.circuit", "qip").QubitCircuit):
        raise TypeError(f"circuit must be a qutip-qip QubitCircuit; got {_checks.shown(circuit)}")
    if not 1 <= circuit.N <= MAX_QUBITS:
        raise TooLargeError(
            f"circuit must have 1 to {MAX_QUBITS} qubits, as its channel has 16ⁿ entries; got "
            f"{circuit.N}. Use to_stim for larger circuits"
        )
    if set(circuit.dims) != {2}:
        raise ValueError(f"circuit must act on qubits; got dims {circuit.dims}")
    gates = []
    for position, gate in enumerate(circuit.gates):
        where = f"gate {position} ({gate.name})"
        if not hasattr(gate, "get_all_qubits") or gate.classical_controls:
            raise ValueError(
                f"circuit must have no measurement and no classical control; got one at {where}"
            )
        if gate.name != "GLOBALPHASE":
            given = [x for part in (gate.controls, gate.targets) if part is not None for x in part]
            qubits = list(_checks.mode_indices(f"the qubits of {where}", given, circuit.N))
            where = f"gate {position} ({gate.name} on qubits {qubits})"
            unitary = _unitary(circuit, gate, len(qubits))
            gates.append(Gate(gate.name, qubits, gate.arg_value, unitary, where))
    return gates


def _unitary(circuit: Any, gate: Any, count: int) -> Complexes | str:
    all_ones = 2 ** (0 if gate.controls is None else len(gate.controls)) - 1
    if not hasattr(gate, "target_gate") and gate.control_value not in (None, all_ones):
        return f"has control_value={gate.control_value}, which only a ControlledGate obeys"
    alone = copy.copy(circuit)
    alone.gates = [gate]
    try:
        (operator,) = alone.propagators(expand=False)
    except (NotImplementedError, TypeError, ValueError) as error:
        return f"has no matrix in qutip-qip for arg_value={_checks.shown(gate.arg_value)} ({error})"
    if isinstance(operator, qutip.Qobj) and operator.shape == (2**count, 2**count):
        matrix = np.asarray(operator.full())
        if np.abs(matrix @ matrix.conj().T - np.eye(2**count)).max() < 1e-8:
            return matrix
    return f"is {_checks.shown(operator)} and not a unitary Qobj on {count} qubit(s)"
