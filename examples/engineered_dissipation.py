"""A memory with no ancilla: jump operators that vanish on the code space."""

import math

import matplotlib.pyplot as plt
import qutip

import qutip_gkp as gkp

CUTOFF, DELTA, TIME = 70, 0.36, 2.0


def jump(q, p):
    """Near each peak q = k√π this is √π (q − k√π + iΔ²p), which annihilates a peak of width Δ."""
    wave = (1j * math.sqrt(math.pi) * q).expm()
    sine, cosine = (wave - wave.dag()) / 2j, (wave + wave.dag()) / 2
    # The factor in front gives all peaks one sign, or each jump would be a logical Pauli.
    whole = wave * (sine + 1j * math.sqrt(math.pi) * DELTA**2 * cosine * p)
    return qutip.Qobj(whole[:CUTOFF, :CUTOFF])


position, momentum = qutip.position(2 * CUTOFF), qutip.momentum(2 * CUTOFF)
jumps = [jump(position, momentum), jump(momentum, -position)]

rates = [0.001, 0.01]  # of photon loss, in units of the engineered rate
figure, axes = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True, layout="constrained")
for rate, ax in zip(rates, axes, strict=True):
    noise = gkp.Loss(-math.expm1(-rate * TIME))
    correction = gkp.Lindblad(None, jumps, TIME)
    result = gkp.memory(gkp.square(), noise, correction=correction, delta=DELTA, rtol=0.1)
    print(f"loss rate {rate}: T_Z = {result.lifetimes['Z'] * TIME:.3g}, gain {result.gain:.2g}")
    result.plot(ax)
    ax.set_title(f"Loss rate {rate}")
figure.savefig("engineered_dissipation.png", dpi=130)
