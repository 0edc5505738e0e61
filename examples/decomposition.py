"""
The decomposition in pictures
=============================

The comb and its envelope, the lattice and its cell, and why no Fock cutoff is needed.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import qutip_gkp as gkp

CODE, SPACING = gkp.square(), math.sqrt(math.pi)

# %%
# The comb and its envelope
# -------------------------
# A wider envelope holds more peaks, and each of them is narrower.

steps = np.linspace(-6.5, 6.5, 2601)
figure, axes = plt.subplots(2, figsize=(7.5, 4.2), sharex=True, layout="constrained")
for db, ax in zip((10, 16), axes, strict=True):
    words = [gkp.encode(CODE, x, db=db, basis="gaussian") for x in np.eye(2)]
    densities = [gkp.marginal(word, steps * SPACING) for word in words]
    for mu, density in enumerate(densities):
        ax.fill_between(steps, density, color=f"C{mu}", label=f"codeword {mu}")
    envelope = np.exp(-math.tanh(10 ** (-db / 10)) * (steps * SPACING) ** 2)
    ax.plot(steps, densities[0].max() * envelope, "k--", linewidth=1, label="envelope")
    ax.set(ylabel="probability density", ylim=(0, None), xlim=steps[[0, -1]])
    ax.text(0.02, 0.85, f"{db} dB", transform=ax.transAxes, weight="bold")
axes[0].legend(frameon=False)
axes[1].set(xlabel=r"position $q/\sqrt{\pi}$", xticks=range(-6, 7))
figure.savefig("decomposition_comb.png", dpi=100)

# %%
# The lattice and its cell
# ------------------------
# Two displacements with the same syndrome: one stays in the cell, and one crosses its boundary.

figure, axes = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
syndrome = np.array([-0.24, 0.11])
for code, ax in zip((CODE, gkp.hexagonal()), axes, strict=True):
    gkp.plot_code(code, ax)
    logical_x = code.sigma[:, 0] / math.sqrt(2)
    for name, shift in (("a", syndrome), ("b", syndrome + logical_x)):
        ax.annotate("", shift, (0, 0), arrowprops={"arrowstyle": "->", "color": "C3", "lw": 1.8})
        ax.annotate(name, shift, (2, 5), textcoords="offset points", color="C3", weight="bold")
    ax.annotate("", logical_x, syndrome + logical_x, arrowprops={"arrowstyle": "->", "ls": ":"})
    ax.set(xlim=(-0.6, 1.6), ylim=(-0.8, 0.8))
figure.savefig("decomposition_cell.png", dpi=100)

# %%
# The syndrome
# ------------
# Noise spreads the syndrome towards the edge of the cell, and logical errors follow.

word = gkp.encode(CODE, [1, 0], db=10, basis="gaussian")
states = {"Codeword 0 at 10 dB": word, "After 20 % loss": gkp.Loss(0.2)(word)}
figure, axes = plt.subplots(1, 2, figsize=(8.4, 3.5), layout="constrained")
for (title, state), ax in zip(states.items(), axes, strict=True):
    gkp.plot_syndrome(CODE, state, ax)
    ax.set_title(title)
    print(f"{title}: decodes to 1 with probability {gkp.decode(CODE, state)[1, 1].real:.1e}")
figure.savefig("decomposition_syndrome.png", dpi=100)

# %%
# Why no cutoff is needed
# -----------------------
# A better codeword spreads over more Fock levels, but over fewer cells.

steps = np.linspace(-2.5, 2.5, 501)
shifts = np.outer(steps, [1 / math.sqrt(2), 0])
figure, (levels, cells) = plt.subplots(1, 2, figsize=(8.4, 3.5), sharey=True, layout="constrained")
for db in (5, 10, 15):
    populations = abs(gkp.encode(CODE, [1, 0], db=db).full().ravel()) ** 2
    levels.semilogy(np.cumsum(populations[::-1])[::-1], label=f"{db} dB")
    weights = gkp.Envelope(10 ** (-db / 20)).characteristic(shifts, shifts).real
    cells.semilogy(steps, weights / weights.max())
for edge in np.arange(-1.5, 2):
    cells.axvline(edge, color="0.8", linewidth=0.8, zorder=0)
cells.axvspan(-0.5, 0.5, color="0.93", zorder=0)
levels.set(xlabel="Fock cutoff", ylabel="weight", title="Probability beyond a cutoff")
levels.set(xlim=(0, 620), ylim=(1e-16, 3))
levels.legend()
cells.set(xlabel="displacement, in cells", title="Weight of a displacement", xlim=(-2.5, 2.5))
figure.savefig("decomposition_cutoff.png", dpi=100)
