"""A qutip-qip circuit, run on GKP qubits."""

import inspect
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from qutip_gkp import _checks
from qutip_gkp._channels import arguments
from qutip_gkp._channels.analysis import as_qobj
from qutip_gkp._channels.channel import logical_channel
from qutip_gkp._codes.code import Code
from qutip_gkp._codes.constructions import tensor
from qutip_gkp._errors import TooLargeError, import_extra
from qutip_gkp._maps.base import NoiseLike
from qutip_gkp._qubits.checks import qubit_channel
from qutip_gkp._qubits.lifts import gaussian_form
from qutip_gkp._types import Complexes

if TYPE_CHECKING:
    from qutip_qip.circuit import QubitCircuit

MAX_QUBITS = 6


def circuit_channel(
    circuit: "QubitCircuit",
    code: Code,
    noise: NoiseLike = None,
    *,
    db: ArrayLike | None = None,
    delta: ArrayLike | None = None,
    cells: str = "plain",
    gates: Mapping[str, qutip.Qobj] | None = None,
    rtol: float = 1e-6,
) -> qutip.Qobj:
    """The logical channel Λₘ ∘ … ∘ Λ₁ of a circuit in which every qubit is a copy of ``code``.

    Each gate is one step: fresh codewords, the gate's Gaussian map, ``noise`` on every qubit,
    idle or not, and ideal correction.

    Parameters
    ----------
    circuit : qutip_qip.circuit.QubitCircuit
        At most six qubits, with Clifford gates on one or two of them and no measurement.
    code : Code
        A code of one qubit, in any number of modes.
    noise, db, delta, rtol
        As in `logical_channel`, for one copy of the code.
    cells : {"plain", "modified"}
        Whether a gate S is followed by correction over the code's cell 𝒫 or over S𝒫.
    gates : dict, optional
        By name, the whole channel (or unitary) of a gate on its qubits, controls first. It is
        used as it is, and is the only way to run a gate that has no Gaussian form.

    Examples
    --------
    >>> import qutip, qutip_gkp as gkp
    >>> from qutip_qip.circuit import QubitCircuit
    >>> bell = QubitCircuit(2)
    >>> bell.add_gate("H", targets=0)
    >>> bell.add_gate("CNOT", controls=0, targets=1)
    >>> channel = gkp.circuit_channel(bell, gkp.square(), gkp.Loss(0.01), db=10, cells="modified")
    >>> state = channel(qutip.basis([2, 2], [0, 0]).proj())
    >>> print(f"{qutip.expect(state, qutip.bell_state('00')):.4f}")
    0.9991
    """
    steps = _steps(circuit)
    code = arguments.checked_code("code", code)
    if math.prod(code.dims) != 2:
        raise ValueError(f"code must hold one qubit; got dims {code.dims}")
    modified = _checks.choice("cells", cells, ("plain", "modified")) == "modified"
    if not isinstance(gates, Mapping | None):
        raise TypeError(f"gates must be a dict from names to channels; got {_checks.shown(gates)}")
    supplied = {
        name: qubit_channel(f"gates[{name!r}]", x, MAX_QUBITS) for name, x in (gates or {}).items()
    }
    each = arguments.checked_noise(noise, code, code).map
    modes = len(code.dims)
    deltas = np.sqrt(_checks.envelope_exponents(db, delta, modes))
    copies = {1: code, 2: tensor(code, code)}
    noises = {1: each, 2: each.on(*range(modes, 2 * modes)) @ each.on(*range(modes))}

    # Every gate is checked before the first channel is computed.
    forms: dict[object, Any] = {}
    keys: list[object] = []
    for position, (gate, qubits) in enumerate(steps):
        where = f"gate {position} ({gate.name} on qubits {qubits})"
        if gate.name in supplied:
            if supplied[gate.name][1] != len(qubits):
                raise ValueError(
                    f"gates[{gate.name!r}] must act on {len(qubits)} qubit(s), as {where} does; "
                    f"got {supplied[gate.name][1]}"
                )
            keys.append(gate.name)
            continue
        unitary = _unitary(circuit, gate, len(qubits))
        keys.append(None if unitary is None else unitary.tobytes())
        if unitary is not None and keys[-1] not in forms:
            forms[keys[-1]] = len(qubits), gaussian_form(copies[len(qubits)], unitary)
        if unitary is None or forms[keys[-1]][1] is None:
            raise ValueError(
                f"circuit must hold Clifford gates on one or two qubits; got {where}, which has "
                f"no Gaussian form. Supply its channel, as in gates={{{gate.name!r}: channel}}"
            )

    channels: dict[object, Complexes] = {name: matrix for name, (matrix, _) in supplied.items()}
    for key, (count, form) in forms.items():
        block = copies[count]
        decoder = block.with_cell(block.cell.transformed(form.T)) if modified else block
        envelope = np.tile(deltas, count)
        channels[key] = logical_channel(
            block, noises[count] @ form, delta=envelope, decoder=decoder, rtol=rtol
        ).full()
    idle = logical_channel(code, each, delta=deltas, rtol=rtol).full()

    count = circuit.N
    total = np.eye(4**count, dtype=complex)
    # Idle steps commute with gates elsewhere, so each qubit catches up only when it is next used.
    done = [0] * count
    for position, (key, (_, qubits)) in enumerate(zip(keys, steps, strict=True)):
        for qubit in qubits:
            if position > done[qubit]:
                total = _applied(
                    np.linalg.matrix_power(idle, position - done[qubit]), [qubit], total
                )
            done[qubit] = position + 1
        total = _applied(channels[key], qubits, total)
    for qubit in range(count):
        total = _applied(np.linalg.matrix_power(idle, len(steps) - done[qubit]), [qubit], total)
    return as_qobj(total, (2,) * count, (2,) * count)


def _steps(circuit: Any) -> list[tuple[Any, list[int]]]:
    """The gates that take a step, each with its qubits, controls first."""
    if not isinstance(circuit, import_extra("qutip_qip.circuit", "qip").QubitCircuit):
        raise TypeError(f"circuit must be a qutip-qip QubitCircuit; got {_checks.shown(circuit)}")
    if not 1 <= circuit.N <= MAX_QUBITS:
        raise TooLargeError(
            f"circuit must have 1 to {MAX_QUBITS} qubits, as its channel has 16ⁿ entries; got "
            f"{circuit.N}. Use to_stim for larger circuits"
        )
    if set(circuit.dims) != {2}:
        raise ValueError(f"circuit must act on qubits; got dims {circuit.dims}")
    steps = []
    for position, gate in enumerate(circuit.gates):
        if not hasattr(gate, "get_all_qubits") or gate.classical_controls:
            raise ValueError(
                "circuit must have no measurement and no classical control; "
                f"got one at gate {position} ({gate.name})"
            )
        if gate.name != "GLOBALPHASE":
            name = f"the qubits of gate {position} ({gate.name})"
            steps.append((gate, list(_checks.mode_indices(name, gate.get_all_qubits(), circuit.N))))
    return steps


def _unitary(circuit: Any, gate: Any, count: int) -> Complexes | None:
    """The matrix of a gate on one or two qubits, if qutip-qip has one."""
    if count > 2:
        return None
    given = circuit.user_gates.get(gate.name)
    if given is not None and not isinstance(given, qutip.Qobj):
        given = given(gate.arg_value) if inspect.signature(given).parameters else given()
    try:
        matrix = (gate.get_compact_qobj() if given is None else given).full()
    except NotImplementedError:
        return None
    identity = np.eye(2**count)
    is_unitary = matrix.shape == identity.shape and np.allclose(matrix @ matrix.conj().T, identity)
    return np.asarray(matrix) if is_unitary else None


def _applied(superoperator: Complexes, qubits: list[int], total: Complexes) -> Complexes:
    """``superoperator`` on some of the qubits, after ``total``."""
    count = len(total).bit_length() // 2
    axes = [*qubits, *(count + qubit for qubit in qubits)]
    front = np.moveaxis(total.reshape(*[2] * (2 * count), -1), axes, range(len(axes)))
    mapped = (superoperator @ front.reshape(len(superoperator), -1)).reshape(front.shape)
    return np.moveaxis(mapped, range(len(axes)), axes).reshape(total.shape)
