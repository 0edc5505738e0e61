"""QuTiP's progress bars, for a user's ``progress_bar``."""

from typing import Any

from qutip.ui.progressbar import progress_bars

from qutip_gkp import _checks


def checked_bar(progress_bar: object) -> Any:
    """The class of the bar, which takes the number of updates to come."""
    if not isinstance(progress_bar, str | bool | None) or progress_bar not in progress_bars:
        raise ValueError(
            "progress_bar must be 'text', 'enhanced', 'tqdm', 'html', True, False or None; "
            f"got {_checks.shown(progress_bar)}"
        )
    return progress_bars[progress_bar]
