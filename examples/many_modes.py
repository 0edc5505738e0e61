"""
Codes in many modes
===================

Qubits in one, two and five modes, under loss and dephasing together.
"""

import matplotlib.pyplot as plt
import numpy as np

import qutip_gkp as gkp

FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
CODES = {
    "square": (gkp.square(), "auto"),
    "hexagonal": (gkp.hexagonal(), "auto"),
    "D4": (gkp.d4(), "sampling"),
    "[[5,1,3]] on square": (gkp.concatenate(gkp.square(), FIVE), "sampling"),
}
NOISE = gkp.Dephasing(2e-4) @ gkp.Loss(0.01)

figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
for name, (code, method) in CODES.items():
    result = gkp.sweep(code, NOISE, db=np.arange(8, 20.1, 2), method=method, rtol=0.1)
    result.plot(ax, label=name)
    best = result.log10_infidelity.argmin()
    print(f"{name:<20} {result.infidelity[best]:.1e} at {result.axes['db'][best]:g} dB")
ax.set_title("GKP qubits under 1 % loss and dephasing of variance 2 × 10⁻⁴")
figure.savefig("many_modes.png", dpi=130)
