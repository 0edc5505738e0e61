"""
A measurement-based phase gate
==============================

A logical phase gate whose squeezer is done by measurement, against the quality of its ancilla.

The shear Pgate(1) is a squeezer between two rotations. Here the squeezer is a beam splitter with a
squeezed ancilla, a homodyne measurement and a displacement by the outcome.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
import qutip

import sf_bridge

# isort: split
import strawberryfields as sf  # importable once sf_bridge is
from strawberryfields import ops

DB = 12
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # the factor by which a unit shear stretches


def phase_gate(ancilla_db, efficiency):
    mixing = math.acos(1 / GOLDEN_RATIO)
    program = sf.Program(2)
    with program.context as (data, ancilla):
        ops.Rgate(math.atan(GOLDEN_RATIO)) | data
        ops.Squeezed(ancilla_db * math.log(10) / 20) | ancilla
        ops.BSgate(mixing) | (data, ancilla)
        ops.LossChannel(efficiency) | ancilla
        ops.MeasureP | ancilla
        ops.Zgate(math.tan(mixing) / math.sqrt(efficiency) * ancilla.par) | data
        ops.Rgate(-math.atan(1 / GOLDEN_RATIO)) | data
    return program


def infidelity(program):
    return sf_bridge.analyze(program, db=DB, target=qutip.gates.s_gate()).infidelity


exact = sf.Program(1)
with exact.context as q:
    ops.Pgate(1) | q[0]
floor = infidelity(exact)
print(f"exact Pgate(1) at {DB} dB: {floor:.3e}")

figure, ax = plt.subplots()
ancilla_dbs = np.arange(4, 26)
for efficiency in (0.95, 0.99, 1.0):
    values = [infidelity(phase_gate(db, efficiency)) for db in ancilla_dbs]
    ax.semilogy(ancilla_dbs, values, label=f"detector efficiency {efficiency:.0%}")
    print(f"efficiency {efficiency:.2f}: {values[6]:.3e} at 10 dB, {values[-1]:.3e} at 25 dB")
ax.axhline(floor, color="gray", linestyle="--", label="exact shear")
ax.set(
    xlabel="ancilla squeezing (dB)",
    ylabel="infidelity of the S gate",
    title=f"Measurement-based phase gate on a {DB} dB GKP qubit",
)
ax.legend()
figure.savefig("measurement_based_phase_gate.png", dpi=150)
