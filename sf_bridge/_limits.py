"""Every limit of the bridge. docs/limits.md lists the same, in this order."""

from typing import NamedTuple


class Limit(NamedTuple):
    """The most that is accepted of ``what``, a phrase that reads in a table and in an error."""

    most: float
    what: str

    def check(self, name: str, got: float, advice: str = "") -> None:
        if not got <= self.most:
            limit = f"expected at most {self.most} {self.what}"
            raise ValueError(f"{name} is too large: {limit}; got {got}. {advice}".rstrip())


CHANNEL_MODES = Limit(1000, "inputs, or outputs, of a program's channel")
LIVE_MODES = Limit(2000, "modes and pending outcomes in use at once")
SYNTHESIS_MODES = Limit(200, "modes of a circuit from to_program")
SQUEEZING = Limit(100, "for the size of an operation's squeezing parameter")
TARGET_GATES = Limit(6, "gates in the --target of python -m sf_bridge")
FILE_BYTES = Limit(20_000_000, "bytes of a program file")
FILE_OPERATIONS = Limit(200_000, "operations that a file expands to")
MODE_NUMBER = Limit(99_999, "for the number of a mode in a file")
ARRAY_AXES = Limit(32, "axes of a Blackbird array")
RANGE_WIRES = Limit(10_000, "wires in one XIR range")
FILE_TOKENS = Limit(5_000_000, "names, numbers and signs that expanding a file adds")
FORMULA_TERMS = Limit(20_000, "terms of an expression in measurement outcomes")
ROUNDINGS = Limit(200, "roundings of outcomes in a program")
ROUNDED_LEVELS = Limit(1000, "for the denominator by which rounded outcomes are rounded again")
GADGET_MODES = Limit(200, "GKP modes and inputs, or selected outcomes, of a gadget")
PARAMETER_ENTRIES = Limit(20_000_000, "entries of an operation's parameters")
