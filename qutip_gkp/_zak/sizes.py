"""The memory and work that the Fock route allows itself, and the check of a user's cutoff."""

from typing import Any

import numpy as np

from qutip_gkp import _checks
from qutip_gkp._errors import TooLargeError

MAX_ELEMENTS = 1 << 26
"""Complex entries of one array: 1 GiB."""
CHUNK = 1 << 21
"""Entries of a temporary array that can be worked through in pieces."""
MAX_OPERATIONS = 5e12
MAX_CUTOFF = 4096
"""Photon numbers of one mode in a channel."""

_ADVICE = "Try a lower cutoff or db; Gaussian noise and states need no Fock space"


def check_elements(what: str, count: float) -> None:
    if count > MAX_ELEMENTS:
        raise TooLargeError(
            f"{what} would take {16 * min(count, 1e300) / 2**30:.3g} GiB of memory at this "
            f"cutoff, past the limit of {16 * MAX_ELEMENTS / 2**30:g} GiB for one array. {_ADVICE}"
        )


def check_operations(what: str, count: float) -> None:
    if count > MAX_OPERATIONS:
        raise TooLargeError(
            f"{what} would take about {count:.1e} operations at this cutoff, past the limit of "
            f"{MAX_OPERATIONS:.0e}. {_ADVICE}"
        )


def checked_cutoffs(cutoff: Any, modes: int, name: str = "cutoff") -> tuple[int, ...]:
    """One cutoff for each mode, from one value or one per mode."""
    is_sequence = isinstance(cutoff, list | tuple | range) or np.ndim(cutoff) > 0
    given = cutoff if is_sequence else [cutoff]
    if len(given) not in (1, modes):
        raise ValueError(
            f"{name} must be one integer or one per mode ({modes}); got {_checks.shown(cutoff)}"
        )
    return tuple(_checks.integer(name, value, 1) for value in given) * (modes // len(given))
