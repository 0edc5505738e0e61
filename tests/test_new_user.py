"""Every public call, with each argument in turn replaced by what a newcomer might pass."""

import copy
import math
import pickle
import re
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip
from matplotlib.figure import Figure
from qutip_qip.circuit import QubitCircuit

import qutip_gkp as gkp

CODE, LOSS, EYE, VACUUM = gkp.square(), gkp.Loss(0.01), np.eye(2), qutip.basis(8, 0)
SHEAR = [[1, 0], [1, 1]]
SWEEP = gkp.sweep(CODE, gkp.Loss, db=[8, 9], gamma=[0.01])
CIRCUIT = QubitCircuit(1)
CIRCUIT.add_gate("H", targets=0)
PROBLEM = {"code": CODE, "noise": LOSS, "db": 6}

CALLS = {
    "Amplifier": (gkp.Amplifier, {"gain": 1.1}),
    "Dephasing": (gkp.Dephasing, {"variance": 0.1}),
    "Displacement": (gkp.Displacement, {"alpha": 0.1}),
    "Envelope": (gkp.Envelope, {"delta": 0.1}),
    "GaussianChannel": (gkp.GaussianChannel, {"T": EYE, "N": EYE, "d": [0, 0]}),
    "GaussianState": (gkp.GaussianState, {"mean": [0, 0], "cov": EYE}),
    "GaussianUnitary": (gkp.GaussianUnitary, {"S": EYE}),
    "Lindblad": (gkp.Lindblad, {"H": qutip.num(8), "c_ops": [], "t": 1}),
    "Loss": (gkp.Loss, {"gamma": 0.1, "nbar": 0}),
    "RandomDisplacement": (gkp.RandomDisplacement, {"variance": 0.1}),
    "Rotation": (gkp.Rotation, {"theta": 0.1}),
    "on": (lambda modes: LOSS.on(modes), {"modes": 0}),
    "characteristic": (LOSS.characteristic, {"u": [0, 0], "v": [0, 0]}),
    "Cell": (gkp.Cell, {"vertices": CODE.cell.vertices}),
    "Cell.contains": (CODE.cell.contains, {"points": [0, 0]}),
    "Cell.parallelepiped": (gkp.Cell.parallelepiped, {"edges": EYE}),
    "Cell.transformed": (CODE.cell.transformed, {"S": EYE}),
    "Cell.translated": (CODE.cell.translated, {"v": [0, 0]}),
    "Cell.union": (lambda cells: gkp.Cell.union(cells), {"cells": CODE.cell}),
    "Code": (gkp.Code, {"sigma": EYE, "dims": 2, "cell": None}),
    "Code.clifford": (lambda gate, qubits: CODE.clifford(gate, qubits), {"gate": "H", "qubits": 0}),
    "Code.folded": (gkp.square(1).folded, {"mode": 0, "d": 2}),
    "Code.from_lattice": (gkp.Code.from_lattice, {"rows": EYE}),
    "Code.is_tensor_product": (CODE.is_tensor_product, {"gate": "H"}),
    "Code.transformed": (CODE.transformed, {"S": EYE}),
    "Code.unfolded": (CODE.unfolded, {"mode": 0}),
    "Code.with_cell": (CODE.with_cell, {"cell": None}),
    "Sweep.plot": (lambda **given: SWEEP.plot(Figure().add_subplot(), **given), {"x": "db"}),
    "analyze": (gkp.analyze, PROBLEM | {"decoder": None, "method": "auto", "target": None}),
    "bare_channel": (gkp.bare_channel, {"noise": LOSS}),
    "best_db": (gkp.best_db, {"code": CODE, "noise": None, "decoder": None, "target": None}),
    "circuit_channel": (
        gkp.circuit_channel,
        PROBLEM | {"circuit": CIRCUIT, "cells": "plain", "gates": None, "rtol": 1e-6},
    ),
    "compare_fock": (gkp.compare_fock, PROBLEM | {"cutoffs": [20]}),
    "concatenate": (gkp.concatenate, {"inner": CODE, "stabilizers": ["ZZ"]}),
    "conditional_channel": (gkp.conditional_channel, PROBLEM | {"k": [0, 0]}),
    "decode": (gkp.decode, {"code": CODE, "state": VACUUM, "by": "stabilizer"}),
    "encode": (gkp.encode, {"code": CODE, "psi": [1, 0], "db": 3, "cutoff": None}),
    "hexagonal": (gkp.hexagonal, {"d": 2}),
    "logical_channel": (gkp.logical_channel, {"code": CODE, "delta": 0.4, "rtol": 1e-6}),
    "logical_operator": (gkp.logical_operator, {"code": CODE, "op": EYE, "cutoff": 5}),
    "plot_code": (gkp.plot_code, {"code": CODE, "ax": Figure().add_subplot()}),
    "rectangular": (gkp.rectangular, {"alpha": 1, "d": 2}),
    "repetition": (gkp.repetition, {"n": 2, "alpha": 1, "cell": "voronoi"}),
    "sample_syndromes": (gkp.sample_syndromes, PROBLEM | {"shots": 2, "state": None, "seed": 1}),
    "square": (gkp.square, {"d": 2}),
    "sweep": (
        gkp.sweep,
        {"code": CODE, "make_noise": gkp.Loss, "db": 6, "gamma": 0.1, "executor": None},
    ),
    "tensor": (lambda codes: gkp.tensor(codes), {"codes": CODE}),
    "to_stim": (
        lambda channel, targets: gkp.to_stim(channel, targets),
        {"channel": qutip.sigmax(), "targets": 0},
    ),
    "wavefunction": (gkp.wavefunction, {"code": CODE, "state": VACUUM, "k": [0, 0]}),
}
NEVER_RIGHT = [
    qutip.Qobj,
    math.nan,
    -math.inf,
    "ten",
    True,
    [[1, 2], [3]],
    np.full((2, 2), math.nan),
    np.ones((3, 3, 3)),
    object(),
    gkp.square,
    gkp.Amplifier,
    ThreadPoolExecutor,
]


@pytest.mark.parametrize("name", CALLS)
def test_nonsense_gets_a_message_of_ours_that_names_the_argument(name):
    call, right = CALLS[name]
    call(**right)
    unclear = []
    for argument in right:
        for value in NEVER_RIGHT:
            with pytest.raises((TypeError, ValueError)) as caught:
                call(**right | {argument: value})
            message, origin = str(caught.value), traceback.extract_tb(caught.tb)[-1]
            is_ours = "qutip_gkp" in origin.filename and origin.line.startswith("raise")
            is_named = re.search(rf"\b{argument}\b", message)
            if not (is_ours and is_named and "got" in message):
                unclear.append((argument, value, message))
    assert not unclear


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gkp.analyze(CODE, 10), "db is given by keyword"),
        (lambda: gkp.analyze(gkp.square, db=10), "call it"),
        (lambda: gkp.Code(qutip.Qobj, 2), "sigma must be"),
        (lambda: gkp.analyze(CODE, db=[]), "db must be one value"),
        (lambda: gkp.analyze(gkp.square(10**6), db=10), "too large"),
        (lambda: gkp.analyze(gkp.repetition(100), db=10), "too large"),
        (lambda: gkp.repetition(10**9), "at most 256 modes"),
        (lambda: gkp.square(10**400), "d must be an integer from 1"),
        (lambda: gkp.encode(CODE, [1, 0], db=10, cutoff=10**12), "cutoff"),
        (lambda: gkp.sweep(CODE, gkp.Loss, db=[10]), r"make_noise must.*got Loss\(gamma, nbar\)"),
        (lambda: gkp.sweep(CODE, gkp.Loss, db=[10], loss=[0.1]), "function of loss"),
        (
            lambda: gkp.tensor(CODE, CODE).clifford(qutip.qeye(2) & qutip.sigmax()),
            "not a map or a logical unitary",
        ),
        (lambda: SWEEP.plot(label=3), "label must be a string"),
        (lambda: SWEEP.to_csv(None), "path must be a path"),
    ],
)
def test_a_likely_mistake_is_explained(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (lambda: gkp.Loss(np.array(0.5), np.int8(1)), gkp.Loss(0.5, 1.0)),
        (lambda: gkp.GaussianUnitary(qutip.Qobj(SHEAR)), gkp.GaussianUnitary(np.array(SHEAR))),
        (lambda: gkp.Code(qutip.qeye(2), np.array([2], np.uint8)), CODE),
        (lambda: gkp.Code(np.eye(2, dtype=int), 2.0, CODE.cell), CODE),
        (lambda: gkp.tensor([CODE, gkp.square(np.int64(2))]), gkp.tensor(CODE, CODE)),
        (lambda: CODE.clifford(qutip.Qobj(SHEAR), np.int64(0)), CODE.clifford("S")),
        (lambda: CODE.clifford("S", [0]), CODE.clifford("S")),
        (lambda: gkp.to_stim(qutip.sigmax(), []).targets_copy(), []),
        (lambda: gkp.Loss(np.float32(0.5)), gkp.Loss(0.5)),
        (lambda: gkp.logical_channel(CODE, db=np.array([6])), gkp.logical_channel(CODE, db=6.0)),
    ],
)
def test_other_types_mean_the_same(given, plain):
    assert given() == plain


@pytest.mark.parametrize(
    ("make", "printed"),
    [
        (gkp.d4, "dims=(2, 1)"),
        (lambda: gkp.repetition(3, cell="concatenated"), "cell="),
        (lambda: gkp.hexagonal().unfolded(0).cell, "Cell"),
        (lambda: gkp.Dephasing(0.1).on(1) @ LOSS, "Dephasing(variance=0.1).on(1) @ Loss("),
        (lambda: CODE.clifford("Y"), "GaussianChannel(T="),
        (lambda: LOSS @ qutip.qeye(9), "cutoff 9"),
        (lambda: gkp.Lindblad(qutip.num(8), [qutip.destroy(8)], 1), "Lindblad"),
        (lambda: gkp.GaussianState([0, 1], EYE), "GaussianState"),
        (lambda: gkp.PositionWavefunction(np.sinc), "PositionWavefunction"),
        (lambda: gkp.analyze(CODE, db=30.8), "2.010361e-412"),
        (lambda: gkp.compare_fock(**PROBLEM, cutoffs=[17]), "17"),
        (lambda: SWEEP, "2 db × 1 gamma"),
    ],
)
def test_objects_print_pickle_and_copy(make, printed):
    original = make()
    assert printed in repr(original)
    for twin in (pickle.loads(pickle.dumps(original)), copy.deepcopy(original)):
        assert repr(twin) == repr(original)
        public = [value for name, value in vars(twin).items() if not name.startswith("_")]
        assert not any(x.flags.writeable for x in public if isinstance(x, np.ndarray))
