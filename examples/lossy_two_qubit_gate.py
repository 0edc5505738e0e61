"""
A lossy CZ gate
===============

A CZ gate on two GKP qubits with loss before and after it, read out with two decoders.

The gate shears the noise of the codewords. A decoder whose cell is sheared with it undoes that.
"""

import math

import matplotlib.pyplot as plt
import qutip

import qutip_gkp as gkp
import sf_bridge

# isort: split
import strawberryfields as sf  # importable once sf_bridge is
from strawberryfields import ops

program = sf.Program(2)
kept = program.params("kept")
with program.context as q:
    ops.GKP([math.pi / 2, 0], epsilon=0.08) | q[0]
    ops.GKP([math.pi / 2, 0], epsilon=0.10) | q[1]
    ops.All(ops.LossChannel(kept)) | q
    ops.CZgate(1) | q
    ops.All(ops.LossChannel(kept)) | q

pair = gkp.tensor(gkp.square(), gkp.square())
sheared = pair.with_cell(pair.cell.transformed(pair.clifford("CZ", 0, 1).T))
cz = qutip.gates.cz_gate()

print("loss each side   plain cell   sheared cell   likeliest error   concurrence of CZ|++>")
table = {}
for loss in (0, 0.005, 0.01, 0.02):
    args = {"kept": 1 - loss}
    plain = sf_bridge.analyze(program, args=args, target=cz)
    better = sf_bridge.analyze(program, args=args, target=cz, decoder=sheared)
    errors = {label: p for label, p in plain.pauli_probabilities.items() if label != "II"}
    concurrence = qutip.concurrence(sf_bridge.logical_state(program, args=args))
    print(
        f"{loss:14.1%} {plain.infidelity:12.3e} {better.infidelity:14.3e} "
        f"{max(errors, key=errors.get):>17} {concurrence:23.4f}"
    )
    table[loss] = plain.infidelity, better.infidelity

figure, ax = plt.subplots(layout="constrained")
ax.semilogy(list(table), list(table.values()), "o-", label=["plain cell", "sheared cell"])
ax.set(xlabel="loss on each side of the gate", ylabel="average gate infidelity", xticks=list(table))
ax.set_title("CZ on two square GKP qubits")
ax.legend()
figure.savefig("lossy_two_qubit_gate.png", dpi=130)
