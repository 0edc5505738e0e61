"""The Pauli channel that the sampling engine estimates."""

import math

import numpy as np

from qutip_gkp._codes.code import Code
from qutip_gkp._engines.process import Piece
from qutip_gkp._engines.sampling import sample_classes
from qutip_gkp._engines.sums.coordinates import coordinates_of
from qutip_gkp._engines.sums.frame import frames_of
from qutip_gkp._engines.sums.lattice_kernel import on_lattice
from qutip_gkp._errors import TooLargeError
from qutip_gkp._logs import log
from qutip_gkp._maps.kernel import compose
from qutip_gkp._maps.steps import DephasingStep, Step
from qutip_gkp._paulis import MAX_CLASSES, class_index

DEFAULT_SHOTS = 100_000


def sampled_piece(code: Code, decoder: Code, steps: list[Step], shots: int, seed: object) -> Piece:
    """``steps`` is a batch of one. The error is one standard error of the error rate."""
    classes = math.prod(decoder.dims) ** 2
    if classes > MAX_CLASSES:
        raise TooLargeError(
            f"code is too large: sampling counts at most {MAX_CLASSES} logical Paulis; got about "
            f"1e{math.log10(classes):.0f}. Sample independent codes one by one"
        )
    kernel = compose(steps, len(code.dims))
    if kernel.precision.any() or any(isinstance(step, DephasingStep) for step in steps):
        raise ValueError(
            "method='sampling' needs ideal codewords (db=math.inf) under Gaussian displacements; "
            "got a finite envelope or dephasing"
        )
    (frame,) = frames_of(coordinates_of(code), coordinates_of(decoder), kernel.channel.matrix)
    if frame.matrix is None:
        raise ValueError(
            f"decoder must have the code's dims, {code.dims}, for sampling; got {decoder.dims}"
        )
    unit = math.sqrt(2 * math.pi)
    mean = frame.decoder.basis @ on_lattice(kernel, frame).shift[0] / unit
    counts = sample_classes(decoder, kernel.channel.noise[0] / unit**2, mean, shots, seed)
    total = sum(counts.values())
    diagonal = np.zeros((1, classes))
    diagonal[0, class_index(np.array(list(counts)), decoder.dims)] = list(counts.values())
    # A run without a single error still leaves a rate of about one in the number of shots.
    rare = max(total - diagonal.max(), 1) / total
    log_error = np.log([rare * max(1 - rare, 1 / total) / total]) / 2
    diagonal /= total
    modes = dict(enumerate(code.dims)), dict(enumerate(decoder.dims))
    unitary = frame.unitary(range(len(code.dims)))
    return Piece(*modes, unitary, None, diagonal, log(diagonal), log_error, "sampling")
