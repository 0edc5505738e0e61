"""Logical channels of GKP codes at any photon number, as QuTiP superoperators."""

from qutip_gkp._errors import AccuracyWarning
from qutip_gkp._family import VERSION as _VERSION
from qutip_gkp._maps.diagonal import Dephasing, Envelope
from qutip_gkp._maps.gaussian import (
    Amplifier,
    Displacement,
    GaussianChannel,
    GaussianUnitary,
    Loss,
    RandomDisplacement,
    Rotation,
)

__version__ = _VERSION

__all__ = [
    "AccuracyWarning",
    "Amplifier",
    "Dephasing",
    "Displacement",
    "Envelope",
    "GaussianChannel",
    "GaussianUnitary",
    "Loss",
    "RandomDisplacement",
    "Rotation",
]
