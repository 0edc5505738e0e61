"""
Logical operators in mesolve
============================

⟨X⟩ and ⟨Z⟩ of a decaying GKP qubit, followed through mesolve and computed by the series.

``logical_operator`` turns a logical Pauli into a Fock operator, so it works in ``e_ops``.
"""

import matplotlib.pyplot as plt
import numpy as np
import qutip

import qutip_gkp as gkp

DB, CUTOFF = 10, 160
code = gkp.square()
psi = qutip.Qobj([np.cos(np.pi / 6), np.sin(np.pi / 6)])
paulis = {"X": qutip.sigmax(), "Z": qutip.sigmaz()}
times = np.linspace(0, 1, 21)  # in units of the photon lifetime 1/κ

solved = qutip.mesolve(
    qutip.qzero(CUTOFF),
    gkp.encode(code, psi, db=DB, cutoff=CUTOFF),
    times,
    [qutip.destroy(CUTOFF)],
    e_ops={name: gkp.logical_operator(code, op, CUTOFF) for name, op in paulis.items()},
    options={"atol": 1e-12, "rtol": 1e-10},
)
states = [gkp.logical_channel(code, gkp.Loss(1 - np.exp(-t)), db=DB)(psi.proj()) for t in times]

figure, ax = plt.subplots(layout="constrained")
for name, op in paulis.items():
    series = np.real(qutip.expect(op, states))
    (line,) = ax.plot(times, series, label=f"⟨{name}⟩, series")
    ax.plot(times, solved.e_data[name], "o", color=line.get_color(), label=f"⟨{name}⟩, mesolve")
    gap = np.abs(series - solved.e_data[name]).max()
    print(f"<{name}> goes from {series[0]:.4f} to {series[-1]:.4f}; the routes differ by {gap:.0e}")
ax.set(xlabel="κt", ylabel="logical expectation value", title=f"Square code at {DB} dB under loss")
ax.legend()
figure.savefig("mesolve_logical_operators.png", dpi=150)
