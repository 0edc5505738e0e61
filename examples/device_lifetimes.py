"""
Lifetimes of a device
=====================

A cavity under small-big-small: its lifetimes, its best envelope and its error budget.

Times are in µs. The coherence times are those of the manual's page on memories.
"""

import dataclasses
import math

import matplotlib.pyplot as plt

import qutip_gkp as gkp

DEVICE = gkp.SmallBigSmall(
    durations=(0.45, 0.65, 3.374), cavity_t1=606, ancilla_t1=280, ancilla_tphi=414
)


def run(device, delta):
    return gkp.memory(gkp.square(), correction=device, delta=delta, rtol=0.02)


results = {delta: run(DEVICE, delta) for delta in (0.28, 0.31, 0.34, 0.37, 0.4, 0.43)}
best = max(results, key=lambda delta: results[delta].gain)
print(f"The best envelope is Δ = {best}:\n{results[best]}")

# What the error rate falls by when one imperfection is switched off.
budget = {}
for name in ("cavity_t1", "ancilla_t1", "ancilla_tphi"):
    without = run(dataclasses.replace(DEVICE, **{name: math.inf}), best)
    budget[name] = 1 - without.error_rate / results[best].error_rate
    print(f"without {name}: {budget[name]:.0%} fewer errors")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
results[best].plot(left)
left.set(xlabel="time (µs)", title=f"Decay at Δ = {best}")
middle.plot(list(results), [x.gain for x in results.values()], "o-")
middle.set(xlabel="envelope Δ", ylabel="gain over the bare cavity", title="The best envelope")
right.barh(list(budget), list(budget.values()))
right.set(xlabel="share of the errors that goes with it", title="Error budget")
figure.savefig("device_lifetimes.png", dpi=130)
