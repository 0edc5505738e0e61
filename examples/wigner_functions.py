"""
Wigner functions
================

A hexagonal codeword's Wigner function, the same after loss, and what homodyne detection sees.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import qutip_gkp as gkp

CODE, NOISE, DB = gkp.hexagonal(), gkp.Loss(0.1), 10

word = gkp.encode(CODE, [1, 0], db=DB, basis="gaussian")
states = {f"Hexagonal codeword 0, {DB} dB": word, f"After loss {NOISE.gamma}": NOISE(word)}

# Z̄ displaces along the second column of Σ, so it measures the quadrature across that.
angle = math.atan2(CODE.sigma[1, 1], CODE.sigma[0, 1]) - math.pi / 2
line = np.linspace(-8, 8, 801)

figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
for ax, (title, state) in zip(axes, states.items(), strict=False):
    gkp.plot_wigner(state, CODE, ax)
    ax.set_title(title)
    axes[2].plot(line, gkp.marginal(state, line, angle), label=title)
    print(f"{title}: decodes to 1 with probability {gkp.decode(CODE, state)[1, 1].real:.2e}")

axes[2].set(xlabel="the quadrature that Z measures", ylabel="probability density")
axes[2].margins(y=0.2)
axes[2].set_ylim(bottom=0)
axes[2].legend(loc="upper left", frameon=False)
figure.savefig("wigner_functions.png", dpi=100)
