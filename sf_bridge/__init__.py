"""Strawberry Fields programs, files and states as inputs of qutip-gkp.

Importing this package makes ``import strawberryfields`` work on current SciPy.
"""

from sf_bridge import _sdk  # noqa: F401  (first, as it names the extra to install)
from sf_bridge._channel import to_channel

__all__ = ["to_channel"]
