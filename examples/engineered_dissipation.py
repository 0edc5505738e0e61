"""A memory with no ancilla: jump operators that vanish on the code space."""

import math

import matplotlib.pyplot as plt
import qutip

import qutip_gkp as gkp

CUTOFF, DELTA, TIME = 50, 0.45, 0.5
STEP = 2 * math.sqrt(math.pi)

# The envelope turns the stabilizer exp(i STEP q) into about exp(i STEP q)(1 − STEP Δ² p), up to a
# factor. That minus 1, and its three quarter turns, damp the state towards the code.
wave = qutip.displace(3 * CUTOFF, 1j * STEP / math.sqrt(2))
stabilizer = wave * (1 - STEP * DELTA**2 * qutip.momentum(3 * CUTOFF))
jump = qutip.Qobj(math.exp(-((STEP * DELTA) ** 2) / 2) * stabilizer[:CUTOFF, :CUTOFF]) - 1
turn = (0.5j * math.pi * qutip.num(CUTOFF)).expm()
jumps = [turn**k * jump * turn.dag() ** k for k in range(4)]

rates = [0.003, 0.03]  # of photon loss, in units of the engineered rate
figure, axes = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True, layout="constrained")
for rate, ax in zip(rates, axes, strict=True):
    noise = gkp.Loss(-math.expm1(-rate * TIME))
    correction = gkp.Lindblad(None, jumps, TIME)
    result = gkp.memory(gkp.square(), noise, correction=correction, delta=DELTA, rtol=0.1)
    print(f"loss rate {rate}: T_Z = {result.lifetimes['Z'] * TIME:.3g}, gain {result.gain:.2g}")
    result.plot(ax)
    ax.set_title(f"Loss rate {rate}")
figure.savefig("engineered_dissipation.png", dpi=130)
