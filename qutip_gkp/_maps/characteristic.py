"""c(u, v) in 𝒩(ρ) = ∬ du dv c(u, v) W(u) ρ W(v)†."""

import math
from collections.abc import Sequence

import numpy as np

from qutip_gkp._errors import TooLargeError
from qutip_gkp._geometry.symplectic import omega
from qutip_gkp._maps.kernel import Kernel, compose
from qutip_gkp._maps.steps import DephasingStep, Step
from qutip_gkp._types import Complexes, Floats

_MAX_NODES = 1 << 17
_MAX_HARMONICS = 100_000
_DELTA = (
    "the characteristic function of this map holds a delta function{}, so it has no value there; "
    "put an Envelope first, as in noise @ Envelope(0.1), to get a regular one"
)


def characteristic(steps: Sequence[Step], u: Floats, v: Floats) -> Complexes:
    """c at each row of ``u`` and ``v``."""
    modes = u.shape[1] // 2
    variances = [float(step.variance) for step in steps if isinstance(step, DephasingStep)]
    if not variances:
        return _gaussian(compose(steps, modes), u, v)
    if len(variances) == len(steps) == modes:
        pairs = zip(steps, variances, strict=True)
        radii = [(x**2).reshape(-1, 2, modes).sum(axis=1) for x in (u, v)]
        gaps = radii[0] - radii[1]
        if np.any(np.abs(gaps) <= 1e-14 * (radii[0] + radii[1])):
            raise ValueError(_DELTA.format(" at |u| = |v|"))
        factors = [_dephasing(s, gaps[:, x.mode]) for x, s in pairs if isinstance(x, DephasingStep)]
        return np.asarray(np.prod(factors, axis=0), dtype=complex)
    return _averaged(steps, np.sqrt(variances), u, v)


def _gaussian(kernel: Kernel, u: Floats, v: Floats) -> Complexes:
    """One Gaussian integral over y and over the Fourier variable of the noise.

    Unlike the textbook form it inverts neither T − I nor N alone, only their bordered matrix,
    which is singular exactly where c is a delta function.
    """
    size = u.shape[1]
    channel = kernel.channel
    moved = channel.base - np.eye(size) + channel.drift
    precision, moved, noise = np.broadcast_arrays(kernel.precision, moved, channel.noise)
    bordered = np.block([[precision, moved.mT], [moved, -noise]])
    scale = np.maximum(np.abs(bordered).max(axis=-1), 1e-300) ** -0.5
    balanced = bordered * scale[..., :, None] * scale[..., None, :]
    flat = np.linalg.svd(balanced, compute_uv=False)[..., -1] < 1e-14
    unweighted = not precision.any()
    if np.any(flat) or (unweighted and np.linalg.svd(moved, compute_uv=False).min() < 1e-14):
        raise ValueError(_DELTA.format(" (T − I is singular)"))
    mean, wave = (
        math.sqrt(math.pi / 2) * (u + v),
        math.sqrt(2 * math.pi) * (u - v) @ omega(size // 2).T,
    )
    offset = mean - channel.shift[..., None, :]
    source = np.concatenate(np.broadcast_arrays(kernel.pull[..., None, :] - 1j * wave, offset), -1)
    exponent = (source @ np.linalg.inv(bordered) * source).sum(axis=-1) / 2
    log_norm = kernel.log_weight - np.linalg.slogdet(bordered)[1] / 2
    values: Complexes = np.exp(exponent + log_norm[..., None] - 0.5j * (mean * wave).sum(axis=-1))
    return values


def _dephasing(variance: float, gap: Floats) -> Floats:
    """−Σₖ exp(−σ²k²/2) e^(−x/2) L¹ₖ₋₁(x) at x = π||u|² − |v|²|, a term for each harmonic."""
    harmonics = math.ceil(10 / math.sqrt(variance))
    if harmonics > _MAX_HARMONICS:
        least = (10 / _MAX_HARMONICS) ** 2
        raise TooLargeError(f"variance must be at least {least:.1g} here; got {variance:g}")
    x = math.pi * np.abs(gap)
    previous, current, total, log_scale = 0 * x, 1 + 0 * x, 0 * x, -x / 2
    for k in range(1, harmonics + 1):
        total = total - math.exp(-variance * k * k / 2) * current
        previous, current = current, (2 - x / k) * current - previous
        size = np.maximum(np.abs(current), 1.0)
        previous, current, total = previous / size, current / size, total / size
        log_scale = log_scale + np.log(size)
    return np.asarray(total * np.exp(log_scale))


def _averaged(steps: Sequence[Step], deviations: Floats, u: Floats, v: Floats) -> Complexes:
    """The midpoint rule in the angles, refined until it settles; it never does on a delta."""
    modes = u.shape[1] // 2
    reach = np.minimum(9 * deviations, math.pi)
    previous = None
    count = 24
    # A map that neither damps nor amplifies settles early or never.
    kernel = compose(steps, modes)
    damped = kernel.precision.any() or abs(np.linalg.det(kernel.channel.matrix) - 1) > 1e-9
    limit = _MAX_NODES if damped else _MAX_NODES // 32
    while count ** len(deviations) <= limit:
        axis = (np.arange(count) + 0.5) * 2 / count - 1
        grid = np.stack(np.meshgrid(*[axis] * len(deviations)), axis=-1)
        angles = grid.reshape(-1, len(deviations)) * reach
        weights = np.exp(log_wrapped_normal(angles, deviations**2).sum(axis=1))
        weights *= np.prod(2 * reach / count)
        total, size = np.zeros(len(u), dtype=complex), np.zeros(len(u))
        for part in np.array_split(np.arange(len(angles)), 1 + len(angles) * len(u) // 100_000):
            values = _gaussian(compose(steps, modes, angles[part]), u, v)
            total += weights[part] @ values
            size += weights[part] @ np.abs(values)
        if previous is not None and np.all(np.abs(total - previous) <= 1e-11 * size):
            return total
        previous, count = total, 2 * count
    raise ValueError(_DELTA.format(", or varies too fast with the angles of its dephasing"))


def log_wrapped_normal(angles: Floats, variances: Floats) -> Floats:
    """The log density, for angles from −π to π, of a Gaussian wrapped around the circle."""
    # Past a variance of 80 the density is flat to rounding.
    variances = np.minimum(variances, 80.0)
    turns = math.ceil(9 * math.sqrt(variances.max()) / (2 * math.pi))
    exponents = [
        -((angles + 2 * math.pi * k) ** 2) / (2 * variances) for k in range(-turns, turns + 1)
    ]
    return np.asarray(np.logaddexp.reduce(exponents) - np.log(2 * math.pi * variances) / 2)
