"""
Four codes under loss
=====================

Square, hexagonal, tesseract and D4 qubits under 1 % loss, up to 1,600 photons a mode.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_gkp as gkp

CODES = {
    "square": gkp.square(),
    "hexagonal": gkp.hexagonal(),
    "tesseract": gkp.tesseract(),
    "D4": gkp.d4(),
}

figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for name, code in CODES.items():
    result = gkp.sweep(code, gkp.Loss(0.01), db=np.arange(5, 35.1, 1), rtol=1e-2)
    result.plot(ax, label=name)
    best = result.log10_infidelity.argmin()
    print(f"{name:<10} {result.infidelity[best]:.1e} at {result.axes['db'][best]:g} dB")
ax.set_title("GKP qubits under 1 % loss")
figure.savefig("codes_under_loss.png", dpi=130)
