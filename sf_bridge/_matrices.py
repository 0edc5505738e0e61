"""Matrices on the quadratures (q₁…qₙ, p₁…pₙ).

Symplectic means SᵀΩS = Ω, as at Eq. (37) in the paper's section "General GKP Codes".
"""

import cmath
from typing import Any

import numpy as np

from sf_bridge._circuit import Array


def phase_of(angle: float) -> complex:
    """exp(i angle), exact at the right angles, so that a Clifford gate keeps its zeros."""
    value = cmath.exp(1j * angle)
    if abs(angle) > 1 and abs(value.real * value.imag) < 1e-15:
        return complex(round(value.real), round(value.imag))
    return value


def passive(amplitudes: Any) -> Array:
    """The matrix of a ↦ ``amplitudes`` a."""
    given = np.atleast_2d(amplitudes)
    modes = len(given)
    matrix = np.empty((2 * modes, 2 * modes))
    matrix[:modes, :modes] = matrix[modes:, modes:] = given.real
    matrix[modes:, :modes], matrix[:modes, modes:] = given.imag, -given.imag
    return matrix


def symplectic_inverse(symplectic: Array) -> Array:
    quarter_turn = passive(1j * np.eye(len(symplectic) // 2))
    return np.asarray(quarter_turn.T @ symplectic.T @ quarter_turn)


def nearest_symplectic(name: str, matrix: Array, tolerance: float) -> Array:
    """The matrix, with the error of its last typed digits removed."""
    eye = np.eye(len(matrix))
    scale = max(1.0, np.abs(matrix).max() ** 2)
    defect = np.abs(symplectic_inverse(matrix) @ matrix - eye).max()
    if defect > min(max(tolerance, 1e-9), 1e-2) + 1e-14 * scale:
        raise ValueError(
            f"{name} must be symplectic in the order (q₁…qₙ, p₁…pₙ); it misses by {defect:.3g}: "
            "check the order, or give more digits"
        )
    for _ in range(4 if defect > 1e-14 * scale else 0):
        matrix = matrix @ (3 * eye - symplectic_inverse(matrix) @ matrix) / 2
    return matrix
