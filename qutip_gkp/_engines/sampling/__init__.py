"""The Pauli probabilities of many-mode codes, from random displacements decoded one by one."""

from qutip_gkp._engines.sampling.counting import sample_classes
from qutip_gkp._engines.sampling.engine import sampled_piece

__all__ = ["sample_classes", "sampled_piece"]
