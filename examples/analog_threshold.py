"""
Analog decoding of a surface code
=================================

The threshold of a surface code on GKP qubits under loss, with and without analog weights.
"""

import matplotlib.pyplot as plt
import numpy as np
import stim

import qutip_gkp as gkp

DB = 11
# By decoder: the losses around its threshold, and the shots of each point.
RUNS = {"plain": ((0.04, 0.06, 0.08), 16_000), "analog": ((0.075, 0.09, 0.105), 2000)}

figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for (decoder, (losses, shots)), style in zip(RUNS.items(), ("s--", "o-"), strict=True):
    print(f"{decoder} weights, at a loss of", *losses)
    for distance, colour in ((3, "C0"), (5, "C1")):
        memory = stim.Circuit.generated(
            "surface_code:rotated_memory_z", distance=distance, rounds=distance
        )
        options = {"db": DB, "analog": decoder == "analog", "shots": shots, "seed": 1}
        runs = [gkp.logical_errors(memory, gkp.square(), gkp.Loss(x), **options) for x in losses]
        rates = np.array([stats.errors / stats.shots for stats in runs])
        print(f"  distance {distance}", *(f"{rate:.1e}" for rate in rates))
        errors = np.sqrt(rates * (1 - rates) / shots)
        label = f"{decoder}, distance {distance}"
        ax.errorbar(losses, rates, errors, fmt=style, c=colour, label=label)
ax.set(xlabel="loss γ in each step", ylabel="logical error rate of the memory", yscale="log")
ax.set_title(f"Surface code on square GKP qubits at {DB} dB")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig("analog_threshold.png", dpi=130)
