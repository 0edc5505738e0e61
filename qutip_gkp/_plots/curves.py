"""The plot of a sweep. Logarithms are drawn on a linear axis, as floats end at 1e-308."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip

from qutip_gkp import _checks
from qutip_gkp._channels.bare import bare_channel
from qutip_gkp._errors import import_extra
from qutip_gkp._maps.base import OscillatorMap
from qutip_gkp._plots.canvas import axes_of, figure_of
from qutip_gkp._plots.scales import label_axes
from qutip_gkp._sweeps.grid import Grid
from qutip_gkp._types import Floats

_MAX_LABELLED = 10
_MAX_CURVES = 2000
_RIVAL = "break-even"
_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9}


def horizontal_axis(grid: Grid, x: str | None) -> str:
    """The axis to draw against: ``x``, or the first that has several real numbers."""
    axes = {name: values for name, values in grid.values.items() if values.ndim}
    if not axes:
        raise ValueError("plot needs a sweep with at least one axis; got a single point")
    real = [name for name, v in axes.items() if v.ndim == 1 and v.dtype.kind in "iuf"]
    if x is None:
        x = [*(name for name in real if np.isfinite(axes[name]).sum() > 1), *real, *axes][0]
    if _checks.choice("x", x, axes) not in real:
        raise ValueError(
            f"x must name an axis of real numbers; got {x!r}, {_checks.shown(axes[x])}"
        )
    if (curves := math.prod(grid.shape) // len(axes[x])) > _MAX_CURVES:
        raise ValueError(f"plot draws at most {_MAX_CURVES} curves; got {curves}")
    return x


def draw(
    grid: Grid,
    logs: Floats,
    noises: Sequence[OscillatorMap | None],
    ax: Any,
    x: str | None,
    label: str | None,
) -> Any:
    x = horizontal_axis(grid, x)
    if not isinstance(label, str | None):
        raise TypeError(f"label must be a string or None; got {_checks.shown(label)}")
    names, along = [name for name, values in grid.values.items() if values.ndim], grid.values[x]
    ax = axes_of(ax)
    order = np.argsort(along)
    order = order[np.isfinite(along[order])]
    numbered = np.moveaxis(np.arange(logs.size).reshape(logs.shape), names.index(x), -1)
    points = numbered.reshape(-1, len(along))
    few = len(points) <= _MAX_LABELLED
    colours = import_extra("matplotlib", "plot").colormaps["viridis"]
    marker = "o" if len(order) < 12 else ""
    for number, row in enumerate(points):
        fixed = [
            f"{name} = {_written(value)}" for name, value in grid.point(row[0]).items() if name != x
        ]
        shown = few or number in (0, len(points) // 2, len(points) - 1)
        (line,) = ax.plot(
            along[order],
            logs.flat[row[order]],
            label=", ".join([label, *fixed] if label else fixed) if shown else None,
            color=None if few else colours(number / (len(points) - 1)),
            marker=marker,
            markersize=3,
        )
        # Curves that differ in their envelope alone have the same rival.
        own_rival = bool(set(names) - {x, grid.envelope})
        if noises and (shown if own_rival else number == 0):
            columns = (row[order] % len(noises)).tolist()
            bare = {column: _log_bare(noises[column]) for column in set(columns)}
            colour = line.get_color() if len(points) > 1 and own_rival else "0.4"
            rival = [bare[column] for column in columns]
            ax.plot(along[order], rival, color=colour, marker="_" * (len(order) == 1), **_DASHED)
    rivals = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "--"]
    named = _RIVAL in ax.get_legend_handles_labels()[1]
    if not named and any(np.isfinite(rival).any() for rival in rivals):
        ax.plot([], [], color="0.4", **_DASHED, label=_RIVAL)
    label_axes(ax, x, along[order])
    entries = sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda x: x[1] == _RIVAL
    )
    if entries:
        ax.legend(*zip(*entries, strict=True), fontsize="small")
    return figure_of(ax)


def _log_bare(noise: OscillatorMap | None) -> float:
    """NaN, which draws nothing, where there is no bare qubit or it has no errors to speak of."""
    if noise is None:
        return math.nan
    try:
        infidelity = 1 - qutip.average_gate_fidelity(bare_channel(noise))
    except ValueError:  # noise on several modes, or too strong for Fock space
        return math.nan
    return math.log10(infidelity) if infidelity > 1e-14 else math.nan


def _written(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else _checks.shown(value)
