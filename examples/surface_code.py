"""
A surface code in Stim
======================

From loss and dB to the logical error rate of a surface code on GKP qubits.

Every layer of Stim's memory circuit is one step: each qubit loses photons, whether it takes part
in a gate or not, and is corrected ideally. The syndromes of the GKP layer are not passed on.
"""

import matplotlib.pyplot as plt
import numpy as np
import pymatching
import qutip
import stim

import qutip_gkp as gkp

GAMMA, SHOTS = 0.02, 20_000


def gkp_errors(db):
    """The errors after each kind of step, with the modified cell after a CNOT."""
    code, loss = gkp.square(), gkp.Loss(GAMMA)
    pair = gkp.tensor(code, code)
    cnot = pair.clifford("CNOT", 0, 1)
    modified = pair.with_cell(pair.cell.transformed(cnot))
    return {
        "idle": gkp.analyze(code, loss, db=db),
        "H": gkp.analyze(code, loss @ code.clifford("H"), db=db, target=qutip.gates.snot()),
        "CX": gkp.analyze(pair, loss @ cnot, db=db, decoder=modified, target=qutip.gates.cnot()),
    }


def noisy_memory(distance, errors):
    clean = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance
    )
    qubits = set(clean.get_final_qubit_coordinates())
    noisy, busy = stim.Circuit(), set()
    for instruction in clean.flattened():
        targets = [target.value for target in instruction.targets_copy()]
        if instruction.name in ("M", "MR"):
            noisy.append(gkp.to_stim(errors["idle"], *targets))
        if instruction.name == "TICK":
            noisy.append(gkp.to_stim(errors["idle"], *sorted(qubits - busy)))
            busy = set()
        noisy.append(instruction)
        if instruction.name in errors:
            noisy.append(gkp.to_stim(errors[instruction.name], *targets))
            busy.update(targets)
    return noisy


def failures(circuit):
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    sampler = circuit.compile_detector_sampler(seed=1)
    detections, flips = sampler.sample(SHOTS, separate_observables=True)
    predictions = pymatching.Matching.from_detector_error_model(model).decode_batch(detections)
    return int(np.any(predictions != flips, axis=1).sum())


print(f"loss {GAMMA} per step; logical error rate of the memory, from {SHOTS} shots")
print("  dB  CNOT infidelity distance 3 distance 5")
table = {}
for db in (8, 9, 10):
    errors = gkp_errors(db)
    rates = [failures(noisy_memory(distance, errors)) / SHOTS for distance in (3, 5)]
    print(f"{db:4}  {errors['CX'].infidelity:15.2e}  {rates[0]:9.1e}  {rates[1]:9.1e}")
    table[db] = rates

figure, ax = plt.subplots(layout="constrained")
ax.semilogy(list(table), list(table.values()), "o-", label=["distance 3", "distance 5"])
ax.set(xlabel="envelope (dB)", ylabel="logical error rate of the memory", xticks=list(table))
ax.set_title(f"Surface code on square GKP qubits, {GAMMA:.0%} loss a step")
ax.legend()
figure.savefig("surface_code.png", dpi=130)
