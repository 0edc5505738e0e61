"""
A T gate by teleportation
=========================

A T gate from a magic state, branch by branch: each outcome is fixed with ``select=``.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
import qutip

import sf_bridge

# isort: split
import strawberryfields as sf  # importable once sf_bridge is
from strawberryfields import ops

SPACING = math.sqrt(math.pi * sf.hbar)
WANTED = qutip.gates.t_gate() * (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()


def infidelity(epsilon, outcome):
    """Of T|+⟩, given the outcome in lattice spacings. An odd one leaves T†, which S puts right."""
    program = sf.Program(2)
    with program.context as q:
        ops.GKP([math.pi / 2, 0], epsilon) | q[0]
        ops.GKP([math.pi / 2, -math.pi / 4], epsilon) | q[1]
        ops.CXgate(1) | (q[0], q[1])
        ops.MeasureHomodyne(0, select=outcome * SPACING) | q[1]
        ops.Pgate(sf.math.floor(q[1].par / SPACING + 0.5) % 2) | q[0]
    return 1 - qutip.expect(sf_bridge.logical_state(program), WANTED)


outcomes = np.linspace(-0.45, 1.45, 20)
figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
for epsilon in (0.1, 0.05):
    ax.semilogy(outcomes, [infidelity(epsilon, x) for x in outcomes], ".-", label=f"ε = {epsilon}")
    print(f"ε = {epsilon}: even {infidelity(epsilon, 0):.2e}, odd {infidelity(epsilon, 1):.2e}")
ax.axvspan(0.5, 1.5, color="0.92", label="odd branch: S is applied")
ax.set(xlabel="selected outcome, in lattice spacings", ylabel="infidelity of T|+⟩")
ax.set_title("A T gate from a magic state")
ax.legend(loc="lower right")
figure.savefig("magic_state_t_gate.png", dpi=110)
