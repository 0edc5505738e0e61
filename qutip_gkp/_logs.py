"""Logarithms of probabilities."""

import numpy as np

from qutip_gkp._types import Floats


def log(probabilities: Floats) -> Floats:
    """The logarithm, −inf for what rounding left at or below zero."""
    if np.count_nonzero(positive := probabilities > 0) == probabilities.size:
        return np.log(probabilities)
    return np.log(probabilities, out=np.full(probabilities.shape, -np.inf), where=positive)
