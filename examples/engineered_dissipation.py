"""
Engineered dissipation
======================

A memory with no ancilla: jump operators that take each error space back to the code.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
import qutip
import scipy

import qutip_gkp as gkp

CODE, CUTOFF, DB, TIME = gkp.rectangular(1.05), 60, 7, 1.0

# The spaces that the loss of 1, 2, … photons leads to, each orthonormal to those before.
words = np.hstack([gkp.encode(CODE, x, db=DB, cutoff=CUTOFF).full() for x in np.eye(2)])
spaces, lowering = [words], qutip.destroy(CUTOFF).full()
for _ in range(8):
    known, lost = np.hstack(spaces), lowering @ spaces[-1]
    spaces.append(scipy.linalg.polar(lost - known @ (known.conj().T @ lost))[0])
correction = gkp.Lindblad(None, [qutip.Qobj(words @ x.conj().T) for x in spaces[1:]], TIME)

rates = [0.003, 0.03]  # of photon loss, in units of the engineered rate
figure, axes = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True, layout="constrained")
for rate, ax in zip(rates, axes, strict=True):
    noise = gkp.Loss(-math.expm1(-rate * TIME))
    result = gkp.memory(CODE, noise, correction=correction, db=DB, rtol=0.05)
    print(f"loss rate {rate}: T_Z = {result.lifetimes['Z'] * TIME:.3g}, gain {result.gain:.2g}")
    result.plot(ax)
    ax.set_title(f"Loss rate {rate}")
figure.savefig("engineered_dissipation.png", dpi=130)
