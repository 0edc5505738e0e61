"""One way in for a program, whether it is an ``sf.Program`` or the path of a file."""

import os
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from sf_bridge._circuit import Circuit
from sf_bridge._files import read_file
from sf_bridge._parameters import Bindings, positive
from sf_bridge._programs import ProgramReader
from sf_bridge._sdk import sf

# An sf.Program or a path. Strawberry Fields has no type annotations.
Program: TypeAlias = Any
Args: TypeAlias = Mapping[Any, Any] | None
Modes: TypeAlias = Sequence[Any] | int | None


def read(program: Program, args: Args, hbar: float | None) -> Circuit:
    bindings = Bindings(args)
    hbar = None if hbar is None else positive("hbar", hbar)
    if isinstance(program, sf.Program):
        return ProgramReader(bindings, hbar or positive("sf.hbar", sf.hbar)).circuit(program)
    if isinstance(program, str | os.PathLike):
        return read_file(Path(program), bindings, hbar)
    raise TypeError(
        "program must be an sf.Program or the path of a Blackbird or XIR file; "
        f"got {reprlib.repr(program)}"
    )
