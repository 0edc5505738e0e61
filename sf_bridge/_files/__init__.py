"""Blackbird and XIR files.

Their own grammars parse them, and the trees are evaluated here. The loaders that come with the
languages drop or change parts of a file: ``inv``, ``ctrl``, brackets in XIR arithmetic, and the
modes of a Blackbird subroutine that is used twice.
"""

import re
from pathlib import Path

from sf_bridge._circuit import Circuit
from sf_bridge._files.blackbird_script import blackbird_statements
from sf_bridge._files.statements import IDLE, Settings, circuit_of
from sf_bridge._files.text import read_text
from sf_bridge._files.xir_script import xir_statements
from sf_bridge._parameters import Bindings


def read_file(path: Path, bindings: Bindings, hbar: float | None) -> Circuit:
    text = read_text(path)
    suffix = path.suffix.lower()
    is_blackbird = suffix == ".xbb" or (suffix != ".xir" and re.search(r"(?m)^\s*name\s", text))
    if not is_blackbird and suffix != ".xir" and ";" not in text:
        raise ValueError(f"{path} must be a Blackbird (.xbb) or XIR (.xir) file; it is neither")
    settings = Settings(hbar)
    reader = blackbird_statements if is_blackbird else xir_statements
    try:
        statements = reader(path, text, bindings, settings)
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply; split its longest expression") from None
    if all(statement.name == IDLE for statement in statements):
        raise ValueError(f"{path} has no operation; add one, as in 'LossChannel(0.99) | [0]'")
    bindings.check_known()
    return circuit_of(statements, bindings, settings.hbar)
