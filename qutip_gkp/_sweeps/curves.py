"""The plot of a sweep. Logarithms are drawn on a linear axis, as floats end at 1e-308."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip

from qutip_gkp import _checks
from qutip_gkp._channels.analysis import scientific
from qutip_gkp._channels.bare import bare_channel
from qutip_gkp._errors import import_extra
from qutip_gkp._maps.base import OscillatorMap
from qutip_gkp._plots.canvas import axes_of, figure_of
from qutip_gkp._sweeps.grid import Grid
from qutip_gkp._types import Array, Floats

_MAX_LABELLED = 10
_MAX_CURVES = 2000
_RIVAL = "break-even"
_LABELS = {"db": "envelope (dB)", "delta": "envelope Δ"}


def draw(
    grid: Grid,
    logs: Floats,
    noises: Sequence[OscillatorMap | None],
    ax: Any,
    x: str | None,
    label: str | None,
) -> Any:
    names = [name for name, values in grid.values.items() if values.ndim]
    if not names:
        raise ValueError("plot needs a sweep with at least one axis; got a single point")
    long_enough = [name for name in names if len(grid.values[name]) > 1]
    x = (long_enough or names)[0] if x is None else _checks.choice("x", x, names)
    along = grid.values[x]
    if along.ndim > 1 or along.dtype.kind not in "iuf":
        raise ValueError(f"x must name an axis of real numbers; got {x!r}, {_checks.shown(along)}")
    if logs.size > _MAX_CURVES * len(along):
        raise ValueError(f"plot draws at most {_MAX_CURVES} curves; got {logs.size // len(along)}")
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
            ax.plot(along[order], rival, color=colour, linestyle="--", linewidth=0.9)
    rivals = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "--"]
    named = _RIVAL in ax.get_legend_handles_labels()[1]
    if not named and any(np.isfinite(rival).any() for rival in rivals):
        ax.plot([], [], color="0.4", linestyle="--", linewidth=0.9, label=_RIVAL)
    _label_axes(ax, x, along[order])
    return figure_of(ax)


def _log_bare(noise: OscillatorMap | None) -> float:
    """NaN, which draws nothing, where there is no bare qubit or it has no errors to speak of."""
    if noise is None or noise._width > 1:
        return math.nan
    infidelity = 1 - qutip.average_gate_fidelity(bare_channel(noise))
    return math.log10(infidelity) if infidelity > 1e-14 else math.nan


def _written(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else _checks.shown(value)


def _label_axes(ax: Any, x: str, along: Array) -> None:
    ticker = import_extra("matplotlib.ticker", "plot")
    low, high = ax.get_ylim()
    if high - low > 2:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        ax.yaxis.set_major_formatter(lambda value, _: f"$10^{{{round(value)}}}$")
    else:
        digits = max(2, 2 - math.floor(math.log10(high - low)))
        ax.yaxis.set_major_formatter(lambda value, _: scientific(value, digits))
    ax.set_ylabel("average gate infidelity")
    ax.set_xlabel(_LABELS.get(x, x))
    ax.grid(alpha=0.25)
    ratios = along[1:] / along[:-1] if len(along) > 2 and along[0] > 0 else np.ones(1)
    if (
        x != "db"
        and ratios.min() > 1
        and ratios.max() < 3 * ratios.min() - 2
        and along[-1] > 20 * along[0]
    ):
        ax.set_xscale("log")
    if x == "db" and not ax.child_axes:
        top = ax.secondary_xaxis("top", functions=(_photons, _decibels))
        top.set_xlabel("mean photon number")
        least, most = _photons(np.array(ax.get_xlim()))
        steps = (1, 2, 5) if most < 300 * max(least, 0.5) else (1,)
        ticks = [step * 10.0**power for power in range(-1, 21) for step in steps]
        top.set_xticks([tick for tick in ticks if max(least, 0.4) <= tick <= most])
        top.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    entries = sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda x: x[1] == _RIVAL
    )
    if entries:
        ax.legend(*zip(*entries, strict=True), fontsize="small")


def _photons(db: Array) -> Array:
    return np.asarray(10 ** (np.clip(db, -300, 300) / 10) / 2 - 0.5)


def _decibels(photons: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(2 * np.asarray(photons) + 1, 1e-30)))
