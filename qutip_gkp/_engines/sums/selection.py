"""Choose between the series and the Fourier sum, kernel by kernel, or refuse both."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qutip_gkp._engines.sums import residues
from qutip_gkp._engines.sums.blocks import Group
from qutip_gkp._engines.sums.fourier import LOG_REACH, Fourier
from qutip_gkp._engines.sums.lattice_kernel import LatticeKernel
from qutip_gkp._engines.sums.series import DEEP, Series
from qutip_gkp._errors import TooLargeError
from qutip_gkp._types import Bools, Floats

MAX_SECONDS = 120.0
"""The longest estimated run for one channel, on a nominal core."""
# A series this cheap is not worth the planning of a Fourier sum.
_CHEAP_SECONDS = 3e-4
# Past this, a quick Fourier sum with a warning beats a slow series, if it gives three digits.
_PATIENT_SECONDS = 10.0
# Without a series there is no bound on the infidelity, and the tolerance assumes this one.
_ASSUMED_LOG_FLOOR = math.log(1e-6)


class Choice(NamedTuple):
    use_fourier: Bools
    seconds: Floats


class Engines:
    """Both lattice sums for a batch of kernels, each planned only when it is needed."""

    def __init__(self, group: Group, kernel: LatticeKernel, method: str) -> None:
        self.group, self.kernel, self.method = group, kernel, method
        self.series: Series | None = None
        self.series_entries = residues.series_entries(group)
        self.fourier_entries = residues.fourier_entries(group)
        if group.frame.matrix is None and method == "series":
            raise ValueError(
                "method must be 'auto' or 'fourier' when the decoder's lattice does not match the "
                f"code's; got 'series' from dims {group.in_dims} to {group.out_dims}"
            )
        if group.frame.matrix is None or method == "fourier":
            residues.refuse_large(group, self.fourier_entries)
        else:
            residues.refuse_large(group, self.series_entries)
        if group.frame.matrix is not None:
            self.series = Series(group, kernel)

    @cached_property
    def fourier(self) -> Fourier:
        return Fourier(self.group, self.kernel)

    @property
    def log_floor(self) -> Floats:
        """A lower bound on the log probability of a logical error, to set tolerances by."""
        if self.series is None:
            return np.full(len(self.kernel.drift), _ASSUMED_LOG_FLOOR)
        return self.series.log_floor

    @property
    def is_floor_costly(self) -> bool:
        """Whether a series down to `log_floor` is long enough to be worth a better bound."""
        if self.series is None or self.method == "fourier" or self.log_floor.min() > DEEP:
            return False
        return bool(self.series.seconds(self.log_floor, each_block=False).max() > 1)

    def choose(self, log_tolerance: Floats, *, each_block: bool) -> Choice:
        everywhere = np.ones(len(log_tolerance), dtype=bool)
        if self.series is None or self.method == "fourier":
            return Choice(everywhere, self.fourier.seconds(log_tolerance, shared=not each_block))
        series = self.series.seconds(log_tolerance, each_block=each_block)
        too_many = self.fourier_entries > residues.MAX_ENTRIES
        if self.method == "series" or too_many or not np.count_nonzero(series > _CHEAP_SECONDS):
            return Choice(~everywhere, series)
        within_reach = log_tolerance > LOG_REACH
        good_enough = (series > _PATIENT_SECONDS) & (self.log_floor > LOG_REACH + math.log(1e3))
        rival = (within_reach & (series > _CHEAP_SECONDS)) | good_enough | (series > MAX_SECONDS)
        if not rival.any():
            return Choice(~everywhere, series)
        fourier = self.fourier.seconds(log_tolerance, shared=not each_block)
        use_fourier = rival & (fourier * np.where(within_reach, 1, 3) < series)
        return Choice(use_fourier, np.where(use_fourier, fourier, series))


def refuse_slow(seconds: float, method: str, points: int = 1) -> None:
    if not seconds <= MAX_SECONDS * (1 + (points - 1) / 100):
        other = "" if method == "auto" else "method='auto', "
        raise TooLargeError(
            f"this channel is too costly: its lattice sums would take about {seconds:.1g} s, and "
            f"the limit is {MAX_SECONDS:.0f} s. Try {other}a larger rtol, a lower db, less "
            "dephasing, or method='sampling' for ideal codewords under Gaussian displacements"
        )
