"""
The best possible recovery
==========================

How much a better decoder would buy: ideal correction, Petz and optimal recovery under loss.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_gkp as gkp

DECODERS = {"ideal correction": None, "Petz": "petz", "optimal": "optimal"}

figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for name, decoder in DECODERS.items():
    result = gkp.sweep(gkp.square(), gkp.Loss(0.1), db=np.arange(4, 15), decoder=decoder, rtol=1e-3)
    result.plot(ax, label=name)
    best = result.infidelity.argmin()
    print(f"{name:<17} {result.infidelity[best]:.1e} at {result.axes['db'][best]:g} dB")
ax.set_title("The square qubit under 10 % loss")
figure.savefig("best_recovery.png", dpi=130)
