"""
Steane against Knill
====================

Steane against Knill correction over ε, with lossy detectors, at unit gain and at the best.
"""

import math

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize

import sf_bridge

# isort: split
import strawberryfields as sf  # importable once sf_bridge is
from strawberryfields import ops

EPSILONS = [0.03, 0.05, 0.1, 0.2]
TRANSMISSIVITY, EFFICIENCY = 0.92, 0.98
SPACING = math.sqrt(math.pi * sf.hbar)


def detected(mode, measurement):
    """The outcome of a lossy detector, scaled back up."""
    ops.LossChannel(EFFICIENCY) | mode
    measurement | mode
    return mode.par / math.sqrt(EFFICIENCY)


def steane(q, epsilon, gain):
    def remainder(x):
        return (x + SPACING / 2) % SPACING - SPACING / 2

    ops.GKP([math.pi / 2, 0], epsilon) | q[1]
    ops.GKP([0, 0], epsilon) | q[2]
    ops.CXgate(1) | (q[0], q[1])
    ops.Xgate(-gain * remainder(detected(q[1], ops.MeasureX))) | q[0]
    ops.CXgate(1) | (q[2], q[0])
    ops.Zgate(gain * remainder(detected(q[2], ops.MeasureP))) | q[0]
    return q[0]


def knill(q, epsilon, gain):
    def nearest(x):
        return SPACING * sf.math.floor(gain * x / SPACING + 0.5)

    ops.GKP([math.pi / 2, 0], epsilon) | q[1]
    ops.GKP([0, 0], epsilon) | q[2]
    ops.CXgate(1) | (q[1], q[2])
    ops.BSgate() | (q[0], q[1])
    x, p = detected(q[0], ops.MeasureX), detected(q[1], ops.MeasureP)
    ops.Xgate(nearest(math.sqrt(2) * x)) | q[2]
    ops.Zgate(nearest(math.sqrt(2) * p)) | q[2]
    return q[2]


def infidelity(gain, gadget, epsilon):
    program = sf.Program(3)
    with program.context as q:
        ops.GKP(epsilon=epsilon) | q[0]
        ops.LossChannel(TRANSMISSIVITY) | q[0]
        output = gadget(q, epsilon, gain)
        # The readout corrects ideally, so a round can only help against noise that follows it.
        ops.LossChannel(TRANSMISSIVITY) | output
    return sf_bridge.analyze(program, inputs=[0]).infidelity


figure, (errors, gains) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for name, gadget, bounds in (("Steane", steane, (0, 1.3)), ("Knill", knill, (0.9, 1.1))):
    options = {"xatol": (bounds[1] - bounds[0]) / 50}
    best = [
        scipy.optimize.minimize_scalar(infidelity, bounds=bounds, args=(gadget, x), options=options)
        for x in EPSILONS
    ]
    plain = [infidelity(1, gadget, x) for x in EPSILONS]
    (line,) = errors.loglog(EPSILONS, plain, "o--", label=f"{name}, gain 1")
    errors.loglog(EPSILONS, [x.fun for x in best], "o-", c=line.get_c(), label=f"{name}, best gain")
    gains.semilogx(EPSILONS, [x.x for x in best], "o-", label=name)
    for epsilon, at_one, x in zip(EPSILONS, plain, best, strict=True):
        print(f"{name:<6} ε = {epsilon:<4}  {at_one:.2e} at gain 1, {x.fun:.2e} at {x.x:.2f}")

for ax, label in ((errors, "average gate infidelity"), (gains, "best gain")):
    ax.set(xlabel="ε of the data and the ancillas", ylabel=label)
    ax.set_xticks(EPSILONS, np.array(EPSILONS, dtype=str))
    ax.set_xticks([], minor=True)
    ax.legend()
figure.suptitle(
    f"{1 - TRANSMISSIVITY:.0%} loss before and after a round, {EFFICIENCY:.0%} detectors"
)
figure.savefig("steane_against_knill.png", dpi=110)
