"""The series and the Fourier sum of isotropic one-mode kernels, over the lists of `orbits`.

The series is the paper's Eq. (88), and the Fourier sum its Poisson resummation. Both give χ with
real and imaginary parts side by side, and an absolute error. A reflection reverses an angle, so
a turned kernel's result is right only once it is added to that of the opposite angle.
"""

import math
from typing import NamedTuple

import numpy as np

from qutip_gkp._engines.sums import cost
from qutip_gkp._engines.sums.orbits import Plane, neighbours_of, pairs_of, waves_of
from qutip_gkp._geometry.integrals.gaussian_interval import interval_integral
from qutip_gkp._geometry.integrals.gaussian_polygon import polygon_integral
from qutip_gkp._geometry.lattices.points import ragged_ranges, slices_by_size
from qutip_gkp._logs import EPS
from qutip_gkp._types import Array, Floats

# The longest lists, in areas of the cell: they take some 20 ms to make.
_SERIES_REACH = 20.0
_FOURIER_REACH = 4e4
_NEIGHBOURS_REACH = 100.0
# Rounding leaves about this in a Fourier sum, so a finer tolerance needs the series.
_FOURIER_TOLERANCE = math.log(2e-13)
# A term is dropped this many e-folds below the tolerance, since there are many like it.
_MARGIN = 6.5
_FULL_DEPTH = 38.0
_LOG_TIGHT = math.log(1e-14)
# The work that is done at once, which keeps the arrays in the cache; and the most of a batch.
_SECONDS_AT_ONCE = 2e-3
_SECONDS = 10.0


class Isotropic(NamedTuple):
    """A batch of kernels: y ~ Normal(0, spread) moves by w = drift y + Normal(0, noise)."""

    drift: Array
    """Complex for a kernel that turns."""
    spread: Floats
    noise: Floats
    variance: Floats
    """That of w, along any axis."""

    def taken(self, index: Array | slice) -> "Isotropic":
        return Isotropic(*(field[index] for field in self))


def summed(
    plane: Plane, kernel: Isotropic, log_tolerance: Floats, tight: bool
) -> tuple[Floats, Floats, bool]:
    """χ and its error, which is 1 where neither list reaches; and whether Fourier took part."""
    budget = _MARGIN - (np.minimum(log_tolerance, _LOG_TIGHT) if tight else log_tolerance)
    reach = 2 * budget * kernel.variance
    if reach.sum() < 1.5 * plane.area:  # a handful of terms
        return *_series(plane, kernel, budget, reach), False

    order, area = len(plane.symmetries), plane.area
    cells = (np.sqrt(reach) + plane.radius) ** 2 * (math.pi / area / order)
    pairs = cells * (1 + reach / (kernel.spread * kernel.noise) * (math.pi / area / 4))
    series = pairs * (4e-7 if plane.is_box else 1e-5)
    series[reach > _SERIES_REACH * area] = np.inf
    shallow = np.minimum(budget, 4.0 - cost.FOURIER_REACH)
    outer, inner = shallow / kernel.noise * (2 / area), shallow / kernel.spread * (2 / area)
    fourier = outer * (2 + inner) * ((1e-7 if plane.is_box else 3e-7) / order) + 1e-6
    barred = (outer > _FOURIER_REACH) | (inner > _NEIGHBOURS_REACH)
    if series.sum() < cost.NEGLIGIBLE:
        barred[:] = True
    fourier[barred | (log_tolerance < _FOURIER_TOLERANCE)] = np.inf

    seconds, by_fourier = np.minimum(series, fourier), fourier < series
    chi, error = np.zeros((len(reach), 2 * plane.code.dims[0] ** 4)), np.ones(len(reach))
    possible = seconds < np.inf
    if seconds[possible].sum() > _SECONDS:
        return chi, error, False
    for chosen in (possible & ~by_fourier, by_fourier):
        which = chosen.nonzero()[0]
        for part in slices_by_size(seconds[which], _SECONDS_AT_ONCE) if len(which) else ():
            at = which[part]
            chi[at], error[at] = (
                _fourier(plane, kernel.taken(at), shallow[at])
                if chosen is by_fourier
                else _series(plane, kernel.taken(at), budget[at], reach[at])
            )
    return chi, error, bool(by_fourier.any())


def _listed(reach: Floats) -> float:
    """The reach of the list to ask for, from a few sizes so that it is made only once."""
    return float(2 ** math.ceil(math.log2(max(reach.max(), 2.0))))


def _series(
    plane: Plane, kernel: Isotropic, budget: Floats, reach: Floats
) -> tuple[Floats, Floats]:
    """Given w, y is Gaussian: a term is a weight in s − t times an integral with a phase.

    Complete positivity keeps spread × noise at 1/4 or more, which the rank of a pair assumes.
    """
    drift, spread, noise, variance = kernel
    pairs = pairs_of(plane, _listed(reach))
    ends = pairs.rank.searchsorted(reach)
    width = int(ends.max())
    weights = (spread * noise)[:, None] * pairs.sizes2[0, :width]
    kept = weights + pairs.sizes2[1, :width] < reach[:, None]
    owner, term = kept.nonzero()
    scale = (variance**-0.5)[owner]
    waves = (1j * drift * spread)[owner] * scale * pairs.difference[term]
    decay = weights[kept] * scale * scale / 2
    if plane.is_box:
        ends_of_sides = (pairs.middle[term] + plane.corners[:3:2, None]) * scale
        low, high = ends_of_sides.view(float)
        sides, exponents = interval_integral(low, high, waves.view(float))
        mantissa, exponent = sides[::2] * sides[1::2], exponents[::2] + exponents[1::2]
    else:
        room = budget[owner] - decay - pairs.gap2[term] * scale * scale / 2
        # The probabilities of rarer errors get as many digits as that of the likeliest.
        full = budget[owner] - np.minimum((plane.shortest * scale) ** 2 / 8, budget[owner]) + 8
        depth = np.minimum(np.maximum(room, np.where(decay == 0, full, 3.0)), _FULL_DEPTH)
        corners = (pairs.middle[term, None] + plane.corners) * scale[:, None]
        mantissa, exponent = polygon_integral(corners, waves, depth)
    values = np.zeros(kept.shape, dtype=complex)
    values[kept] = mantissa * np.exp(exponent - decay)
    # The terms left out fall off geometrically, and their first shell is thinner than the bulk.
    error = (2 * pairs.count[ends] + 16) * np.exp(-budget)
    return values.view(float) @ pairs.to_chi[: 2 * width], error


def _fourier(plane: Plane, kernel: Isotropic, budget: Floats) -> tuple[Floats, Floats]:
    """The term of (s, t) is f(s) exp(−noise |s|²/2 − spread |t − Tᵀs|²/2)."""
    drift, spread, noise, _ = kernel
    size, period = len(budget), 2 * plane.code.dims[0]
    outer, inner = 2 * budget / noise, 2 * budget / spread
    waves = waves_of(plane, _listed(outer))
    gap2, steps = neighbours_of(plane, _listed(inner))
    ends = waves.length2.searchsorted(outer)
    owner, s = ragged_ranges(ends)
    peak = (1 + drift.conj())[owner] * waves.vector[s]
    a, b = (np.rint((peak * x).real) for x in plane.to_basis)
    miss = a * plane.basis[0] + b * plane.basis[1] - peak
    blur, steepness = (noise / 2)[owner] * waves.length2[s], (spread / 2)[owner]
    # Rounding moves the peak by EPS times its distance, and the exponent by the slope times that.
    lever = 3 + np.abs(peak) * np.sqrt(2 * steepness)
    nearest = (a.astype(np.int64) % period * period + b.astype(np.int64) % period) * len(steps)
    row = (owner * period**2 + waves.residue[s]) * period**2
    residues = (np.indices((period, period)).reshape(2, -1, 1) + steps.T[:, None]) % period

    wave, step = ragged_ranges(gap2.searchsorted((budget[owner] - blur) / steepness))
    apart = miss[wave] + (steps @ plane.basis)[step]
    decay = blur[wave] + steepness[wave] * (apart.real**2 + apart.imag**2)
    values = waves.weight[s][wave] * np.exp(-decay)
    place = row[wave] + (residues[0] * period + residues[1]).ravel()[nearest[wave] + step]
    # Backwards, so that the small terms are added up before they meet the large ones.
    table = np.bincount(place[::-1], values[::-1], size * period**4).reshape(size, -1)
    rounding = np.bincount(owner[wave], np.abs(values) * (decay + lever[wave]), size)
    # Each s leaves out the t of a ring, and the s left out weigh less than those that are kept.
    mass = np.abs(waves.weight[: ends.max()]).cumsum()[ends - 1]
    left_out = (1 + mass) * (4 + 4 * math.pi / plane.area / spread) * np.exp(-budget)
    return table @ plane.fourier_map, left_out + EPS * plane.skew * rounding
