"""
Post-selection
==============

What post-selection buys: reject the syndromes near the edge of the cell.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_gkp as gkp

CODE, NOISE, DB, SHOTS = gkp.square(), gkp.Loss(0.05), 8, 20_000

syndromes = gkp.sample_syndromes(CODE, NOISE, db=DB, shots=SHOTS, seed=1)
maps = np.array([x.full() for x in gkp.conditional_channel(CODE, NOISE, syndromes, db=DB)])

# For a map that loses trace, the entanglement fidelity is tr(superoperator)/4 over the
# probability of the syndrome, which is the trace of the image of I/2.
density = maps[:, ::3, ::3].real.sum(axis=(1, 2)) / 2
infidelities = 2 / 3 * (1 - np.trace(maps, axis1=1, axis2=2).real / 4 / density)

order = np.argsort(np.abs(syndromes).max(axis=1))
kept = np.arange(1, SHOTS + 1)
running = np.cumsum(infidelities[order]) / kept

print(f"exact, keeping everything: {gkp.analyze(CODE, NOISE, db=DB).infidelity:.2e}")
for share in (1, 0.99, 0.9, 0.5):
    print(f"sampled, keeping {share:4.0%}:     {running[int(share * SHOTS) - 1]:.2e}")

figure, ax = plt.subplots(layout="constrained")
ax.semilogy(kept[100:] / SHOTS, running[100:])
ax.set(xlabel="share of shots kept", ylabel="average gate infidelity of those kept")
ax.set_title(f"Square qubit, {DB} dB, loss {NOISE.gamma}")
figure.savefig("post_selection.png", dpi=130)
