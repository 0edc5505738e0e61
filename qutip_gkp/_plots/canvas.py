"""The axes that a plot draws on."""

from typing import TYPE_CHECKING, cast

from qutip_gkp import _checks
from qutip_gkp._errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def axes_of(ax: object) -> "Axes":
    """The given axes, or those of a new pyplot figure for None."""
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be Matplotlib axes or None; got {_checks.shown(ax)}")
    return cast("Axes", ax)


def figure_of(axes: "Axes") -> "Figure":
    """The whole figure, also for axes in a subfigure."""
    return axes.figure.figure
