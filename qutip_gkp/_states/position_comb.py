"""A position wavefunction read directly, where the code's comb lies along q.

This needs no Fock basis, so narrow peaks and jumps cost little.
"""

import math
from functools import partial

import numpy as np
import scipy

from qutip_gkp._codes.code import Code
from qutip_gkp._codes.families import square
from qutip_gkp._engines.fock.comb import ROOT_2PI, Comb, comb_of
from qutip_gkp._engines.fock.planar import Trapezoid, section_kernels, trapezoids
from qutip_gkp._engines.fock.zak import pieces
from qutip_gkp._errors import warn_accuracy
from qutip_gkp._states.position import WARN_ABOVE, Survey
from qutip_gkp._types import Complexes, Floats

_MAX_TEETH = 600


def aligned_comb(code: Code, survey: Survey, modular: bool) -> Comb | None:
    """A comb of position eigenstates for the code, if it has one with few teeth."""
    if len(code.dims) == 1:
        for reduce in True, False:
            comb = comb_of(code.sigma, code.dims, modular=modular, reduce=reduce)
            teeth = code.dims[0] * 2 * _extent(survey) / (ROOT_2PI * comb.spacing[0, 0])
            if abs(comb.frame[0, 0].imag) < 1e-15 and teeth < _MAX_TEETH:
                return comb
    return None


def _extent(survey: Survey) -> float:
    return float(np.abs(survey.axes[0]).max())


def _at_teeth(survey: Survey, comb: Comb, positions: Floats) -> Complexes:
    x, line = comb.frame[0, 0].real * positions, survey.axes[0]
    inside, values = (line[0] <= x) & (x <= line[-1]), np.zeros(x.shape, dtype=complex)
    if inside.any():
        values[inside] = survey.state._values(x[inside]) / survey.scale
        # A formula such as sin(x)/x fails at a single point only.
        if (failed := ~np.isfinite(values)).any():
            values[failed] = survey.state._values(x[failed] + 1e-12) / survey.scale
    if not np.isfinite(values).all():
        raise ValueError("f must return finite numbers; got NaN or inf where the state lives")
    return values


def unnormalised_trace(code: Code, survey: Survey, comb: Comb) -> Complexes:
    stencil = comb.stencil(_extent(survey))

    def section(trapezoid: Trapezoid, fraction: float) -> Complexes:
        positions, kernels = section_kernels(
            comb, trapezoid.sections(np.array([fraction])), stencil
        )
        values = _at_teeth(survey, comb, positions[0])
        half = (kernels[0] * values.conj()).sum(axis=-1)
        return np.asarray(trapezoid.changes[0] * (values[..., None] * half).sum(axis=1))

    total, error = np.zeros(code.dims * 2, dtype=complex), 0.0
    norm2 = survey.step * float(np.linalg.norm(survey.values)) ** 2
    for trapezoid in trapezoids(code, comb):
        # Start finely enough that the adaptive rule cannot step over a narrow peak.
        width = ROOT_2PI * comb.spacing[0, 0] * trapezoid.changes[0]
        panels = min(math.ceil(width * survey.bandwidths[0] / 20) + 1, 500)
        value, missed = scipy.integrate.quad_vec(
            partial(section, trapezoid),
            0,
            1,
            epsabs=1e-13 * norm2,
            epsrel=0,
            points=np.linspace(0, 1, panels + 1)[1:-1].tolist(),
            limit=panels + 500,
        )[:2]
        total, error = total + value, error + float(missed) / norm2
    if error > WARN_ABOVE:
        warn_accuracy(f"f is too rough to integrate over the cell to better than {error:.0e}")
    return total


def comb_amplitudes(survey: Survey, comb: Comb, points: Floats) -> Complexes:
    qunaught = square(1)
    norm2 = unnormalised_trace(qunaught, survey, comb_of(qunaught.sigma, (1,))).real.item()
    stencil = comb.stencil(_extent(survey))
    result = np.empty((len(points), len(comb.offsets)), dtype=complex)
    for part in pieces(len(points), 8 * len(comb.offsets) * len(stencil)):
        teeth = comb.teeth(comb.coordinates(points[part]), stencil)
        values = _at_teeth(survey, comb, teeth.positions[..., 0])
        result[part] = (teeth.coefficients * values).sum(axis=-1)
    return result / math.sqrt(norm2)
