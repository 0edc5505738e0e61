"""Evaluates an XIR file: constants, gate definitions, ``inv`` and included files."""

import functools
import importlib.resources
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import lark

from sf_bridge import _limits
from sf_bridge._circuit import blame, describe, warn
from sf_bridge._feed_forward import DISPLACING
from sf_bridge._files.arithmetic import call, combine
from sf_bridge._files.statements import Settings, Statement, check_length, unique
from sf_bridge._files.text import read_text
from sf_bridge._parameters import Bindings, outcome, outcomes_in

_OPERATORS = {"add": "+", "sub": "-", "prod": "*", "div": "/"}
_LITERALS = {"pi": math.pi, "PI": math.pi, "True": True, "False": False, "None": None}
# XIR has no strings, so the values of text arguments are written as bare names.
_WORDS = re.compile(r"real|complex|square|(rectangular|triangular|sun)(_[a-z_]+)?")
_TEXT_ARGUMENTS = ("GKP", "Catstate", "Interferometer")


class _Line(NamedTuple):
    """An application statement before its arguments are evaluated."""

    name: str
    arguments: Any
    wires: list[int | str]
    inverse: bool
    position: str


class _Gate(NamedTuple):
    parameters: list[str]
    wires: list[int | str]
    body: list[_Line]


def xir_statements(
    path: Path, text: str, bindings: Bindings, settings: Settings
) -> list[Statement]:
    script = _Script(bindings, settings)
    script.load(path, text)
    statements = script.statements()
    _check_feed_forward(statements)
    return statements


def _check_feed_forward(statements: list[Statement]) -> None:
    """Saving a program after a run replaces its feed-forward by the numbers of the last shot."""
    if any(outcomes_in([*x.positional, *x.keywords.values()]) for x in statements):
        return
    for x in itertools.dropwhile(lambda x: not x.name.startswith("Measure"), statements):
        is_sampled = any(isinstance(y, float) and y != round(y, 10) for y in x.positional)
        if x.name in DISPLACING and is_sampled:
            warn(
                f"{describe(x.name, x.modes, x.position)} follows a measurement and uses no "
                "outcome. If sf.save wrote the file after a run, this number is from one shot: "
                "save the program before running it"
            )
            return


@functools.cache
def _parser() -> lark.Lark:
    grammar = importlib.resources.files("xir").joinpath("xir.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, start="program", parser="lalr", maybe_placeholders=True)


def _parsed(path: Path, text: str) -> Any:
    # sf.save writes a program's name as it is, and the angle of a measurement in braces.
    evened = re.sub(r"\b_name_:[^;:|\n]*;", "_name_: unnamed;", text)
    evened = re.sub(r"\{([A-Za-z_]\w*)\}", r"(\1)", evened)
    try:
        return _parser().parse(evened + "\n")
    except lark.exceptions.UnexpectedInput as error:
        lines = text.rstrip().split("\n")
        number = error.line if 0 < error.line <= len(lines) else len(lines)
        raise ValueError(
            f"line {number} of {path} is not valid XIR: {lines[number - 1].strip()[:100]!r}; "
            "an operation is written as in 'BSgate(0.5, 0) | [0, 1];', with the semicolon"
        ) from None


def _text(node: Any) -> str:
    """The first token under a node, which for a name is all of it."""
    return str(_token(node))


def _token(node: Any) -> Any:
    return node if isinstance(node, str) else _token(node.children[0])


def _wires(node: Any) -> list[int | str]:
    wires: list[int | str] = []
    for wire in node.children:
        if wire.data == "range_":
            span = range(*map(int, wire.children))
            name = f"the range {span.start}..{span.stop}"
            if not span:
                raise ValueError(f"{name} must hold a wire; its end is not included")
            _limits.RANGE_WIRES.check(name, span.stop - span.start)
            wires += span
        else:
            wires.append(_text(wire) if wire.data == "name" else int(_text(wire)))
    return wires


def _line(node: Any, path: Path) -> _Line:
    position = f"line {_token(node).line} of {path}"
    parts = {x.data: x for x in node.children if not isinstance(x, str)}
    name, modifiers = _text(parts["name"]), [x for x in node.children if isinstance(x, str)]
    with blame(f"{name} at {position}"):
        wires = _wires(node.children[-1])
    if "ctrl" in modifiers:
        raise ValueError(
            f"{describe(name, wires, position)}: ctrl has no meaning for oscillators; "
            "use CXgate or CZgate"
        )
    arguments = parts.get("params_list") or parts.get("params_dict")
    return _Line(name, arguments, wires, len(modifiers) % 2 == 1, position)


def _gate(node: Any, path: Path) -> _Gate:
    _, parameters, declared, *statements = node.children
    body = [_line(statement, path) for statement in statements]
    used = {wire for line in body for wire in line.wires}
    with blame(f"the gate {_text(node)} at line {_token(node).line} of {path}"):
        if declared is None:
            highest = max((wire for wire in used if isinstance(wire, int)), default=0)
            _limits.MODE_NUMBER.check("a wire", highest)
            wires: list[int | str] = list(range(highest + 1))
        else:
            wires = _wires(declared)
        if undeclared := used.difference(wires):
            raise ValueError(f"it must declare its wire {undeclared.pop()}, as in 'gate g [a, b]:'")
        names = parameters.children if parameters else []
        if any(getattr(name, "data", None) != "var" for name in names):
            raise ValueError("its parameters must be plain names")
        unique([(wire, None) for wire in wires])
        return _Gate(list(unique([(_text(name), None) for name in names])), wires, body)


class _Script:
    """The contents of a file and of those it includes. Declarations say nothing and are skipped."""

    def __init__(self, bindings: Bindings, settings: Settings) -> None:
        self._bindings, self._settings = bindings, settings
        self._files: set[Path] = set()
        self._constants: dict[str, Any] = {}
        self._gates: dict[str, _Gate] = {}
        self._lines: list[_Line] = []
        self._lengths: dict[str, int | None] = {}

    def load(self, path: Path, text: str) -> None:
        self._files.add(path.resolve())
        *includes, circuit = _parsed(path, text).children
        for include in includes:
            self._include(include, path)
        for node in circuit.children:
            if node.data == "application_stmt":
                self._lines.append(_line(node, path))
            elif node.data == "gate_def":
                gate = _gate(node, path)
                with blame(f"line {_token(node).line} of {path}"):
                    self._gates = unique([*self._gates.items(), (_text(node), gate)])
            elif node.data in ("constants", "script_options"):
                for entry in node.children:
                    self._entry(entry, path, is_constant=node.data == "constants")

    def statements(self) -> list[Statement]:
        check_length(sum(map(self._length, self._lines)))
        for line in self._lines:
            if any(isinstance(wire, str) for wire in line.wires):
                raise ValueError(
                    f"{describe(line.name, line.wires, line.position)}: wire labels do not say "
                    "in which order the modes come; outside a gate definition, use numbers"
                )
        return [statement for line in self._lines for statement in self._expanded(line, {})]

    def _include(self, node: Any, path: Path) -> None:
        name = next(_text(part) for part in node.children if not isinstance(part, str))
        for candidate in (path.parent / name, path.parent / f"{name}.xir"):
            if candidate.is_file():
                if candidate.resolve() not in self._files:
                    self.load(candidate, read_text(candidate))
                return
        position = f"line {_token(node).line} of {path}"
        if name.lower().endswith(".xir"):
            raise FileNotFoundError(f"{position}: there is no file {path.parent / name} to include")
        warn(
            f"{position}: the library {name} is not beside the file, and is taken to define nothing"
        )

    def _entry(self, node: Any, path: Path, *, is_constant: bool) -> None:
        name, value = _text(node), node.children[1]
        position = f"line {_token(node).line} of {path}"
        with blame(position):
            if is_constant:
                self._constants = unique([*self._constants.items(), (name, self._value(value, {}))])
            elif name == "hbar":
                self._settings.set(name, self._value(value, {}), position)
            else:
                is_word = getattr(value, "data", None) in ("var", "int_", "float_", "bool_")
                self._settings.set(name, _text(value) if is_word else "…", position)

    def _length(self, line: _Line) -> int:
        """The number of operations that a line expands to."""
        if line.name not in self._gates:
            return 1
        if line.name not in self._lengths:
            self._lengths[line.name] = None
            self._lengths[line.name] = sum(map(self._length, self._gates[line.name].body))
        if (length := self._lengths[line.name]) is None:
            raise ValueError(
                f"{line.name} at {line.position} is defined by itself; rename the gate"
            )
        return length

    def _expanded(self, line: _Line, local: dict[str, Any]) -> list[Statement]:
        gate = self._gates.get(line.name)
        with blame(describe(line.name, line.wires, line.position)):
            positional, keywords = self._arguments(line, local)
            if gate is None:
                modes = tuple(map(int, line.wires))
                return [
                    Statement(line.name, positional, keywords, modes, line.position, line.inverse)
                ]
            values = keywords or dict(zip(gate.parameters, positional, strict=False))
            if values.keys() != set(gate.parameters) or len(positional) > len(values):
                raise ValueError(f"its arguments must be ({', '.join(gate.parameters)})")
            if not len(line.wires) == len(set(line.wires)) == len(gate.wires):
                raise ValueError(f"the gate needs {len(gate.wires)} distinct wires")
        wires = dict(zip(gate.wires, line.wires, strict=True))
        # As in a Blackbird subroutine, q0 is the outcome of the gate's own wire 0.
        values = {f"q{x}": outcome(int(wires[x])) for x in wires if isinstance(x, int)} | values
        statements = []
        for inner in reversed(gate.body) if line.inverse else gate.body:
            placed = inner._replace(
                wires=[wires[wire] for wire in inner.wires],
                inverse=inner.inverse != line.inverse,
                position=f"{inner.position}, called from {line.position}",
            )
            statements += self._expanded(placed, values)
        return statements

    def _arguments(self, line: _Line, local: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        def argument(node: Any) -> Any:
            is_name = line.name in _TEXT_ARGUMENTS and getattr(node, "data", None) == "var"
            if is_name and _WORDS.fullmatch(word := _text(node)) and word not in local:
                return word
            return self._value(node, local)

        if line.arguments is None:
            return [], {}
        nodes = line.arguments.children
        if line.arguments.data == "params_list":
            return [argument(node) for node in nodes], {}
        return [], unique([(_text(node), argument(node.children[1])) for node in nodes])

    def _named(self, name: str, local: dict[str, Any]) -> Any:
        for scope in (local, self._constants, _LITERALS):
            if name in scope:
                return scope[name]
        if re.fullmatch(r"q\d+", name):
            return outcome(int(name[1:]))
        return self._bindings.value(name)

    def _value(self, node: Any, local: dict[str, Any]) -> Any:
        if isinstance(node, str) or node.data in ("name", "var"):
            return self._named(_text(node), local)
        kind, parts = node.data, node.children
        if kind in ("int_", "float_"):
            return (int if kind == "int_" else float)(_text(node))
        if kind == "bool_":
            return _text(node) == "true"
        if kind == "array":
            return [self._value(part, local) for part in parts]
        if kind in _OPERATORS:
            return combine(_OPERATORS[kind], *(self._value(part, local) for part in parts))
        # What is left is 2j, f(x), −x or −f(x).
        value = self._value(parts[-1], local)
        value = call(_text(parts[0]), value) if len(parts) == 2 else value
        return combine("*", {"imag_": 1j, "neg": -1, "math_op": 1}[kind], value)
