"""
A cluster state under loss
==========================

The stabilizers of a cluster state of five GKP modes in a row, under loss.
"""

import itertools
import math

import matplotlib.pyplot as plt
import numpy as np
import qutip

import sf_bridge

# isort: split
import strawberryfields as sf  # importable once sf_bridge is
from strawberryfields import ops

EPSILON = 0.05
PAULIS = {"I": qutip.qeye(2), "X": qutip.sigmax(), "Z": qutip.sigmaz()}
STABILIZERS = ["XZIII", "IZXZI", "XIXIX"]


def cluster(loss):
    program = sf.Program(5)
    with program.context as q:
        ops.All(ops.GKP([math.pi / 2, 0], EPSILON)) | q
        for pair in itertools.pairwise(q):
            ops.CZgate(1) | pair
        ops.All(ops.LossChannel(1 - loss)) | q
    return sf_bridge.logical_state(program)


losses = np.linspace(0, 0.15, 11)
states = [cluster(loss) for loss in losses]
figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
for label, style in zip(STABILIZERS, ("o-", "s-", "x:"), strict=True):
    values = qutip.expect(qutip.tensor([PAULIS[x] for x in label]), states)
    ax.plot(losses, values, style, label=label)
    print(f"⟨{label}⟩ = {values[0]:.5f} without loss, {values[-1]:.5f} at {losses[-1]:.0%}")
ax.set(xlabel="loss on each mode", ylabel="mean of the stabilizer")
ax.set_title(f"A chain of five GKP qubits, ε = {EPSILON}")
ax.legend()
figure.savefig("cluster_stabilizers.png", dpi=110)
