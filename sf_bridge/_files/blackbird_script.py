"""Evaluates a Blackbird file: variables, arrays, templates, loops and included subroutines."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from sf_bridge._circuit import blame, describe
from sf_bridge._files.arithmetic import call, combine
from sf_bridge._files.blackbird_syntax import Script, parse
from sf_bridge._files.statements import Settings, Statement, check_length, unique
from sf_bridge._files.text import read_text
from sf_bridge._parameters import Bindings, outcome, outcomes_in


def blackbird_statements(
    path: Path, text: str, bindings: Bindings, settings: Settings
) -> list[Statement]:
    script = parse(path, text)
    subroutines: dict[str, Script] = {}
    _load(script, subroutines, settings, (path.resolve(),))
    return _Scope(script, bindings, subroutines).statements()


def _load(
    script: Script, subroutines: dict[str, Script], settings: Settings, open_files: tuple[Path, ...]
) -> None:
    """Read the header of a script: its options, and the files that it includes."""
    header = script.tree.metadatablock()
    if (kind := header.declaretype()) is not None:
        with blame(script.position(kind)):
            settings.set("type", kind.programtype().getText(), script.position(kind))
    for line in filter(None, (header.target(), kind)):
        with blame(script.position(line)):
            positional, options = _Scope(script, Bindings(None), {}).arguments(line.arguments())
            if positional:
                raise ValueError("options need names, as in (shots=10)")
            for name, value in options.items():
                settings.set(name, value, script.position(line))
    for line in header.include():
        path = script.path.parent / line.STR().getText()[1:-1]
        with blame(script.position(line)):
            if path.resolve() in open_files:
                raise ValueError(f"{path} includes itself; remove this line")
            included = parse(path, read_text(path))
            name = included.tree.metadatablock().declarename().programname().getText()
            first = subroutines.setdefault(name, included)
            if first.path.resolve() != path.resolve():
                raise ValueError(f"{first.path} has the name {name} too; rename one of them")
        if first is included:
            _load(included, subroutines, settings, (*open_files, path.resolve()))


class _Scope:
    """One run through a script. A subroutine gets its parameters from the line that calls it."""

    def __init__(
        self, script: Script, parameters: Bindings | dict[str, Any], subroutines: dict[str, Script]
    ) -> None:
        self._script, self._parameters, self._subroutines = script, parameters, subroutines
        self._variables: dict[str, Any] = {}
        self._used: set[str] = set()

    def statements(self) -> list[Statement]:
        result: list[Statement] = []
        for node in self._script.tree.program().children or ():
            kind = type(node).__name__
            if kind == "StatementContext":
                result += self._statement(node)
            elif kind == "ForloopContext":
                result += self._loop(node)
            elif kind != "TerminalNodeImpl":
                with blame(self._script.position(node)):
                    self._declare(node, is_array=kind == "ArrayvarContext")
            check_length(len(result))
        if isinstance(self._parameters, dict) and (unused := self._parameters.keys() - self._used):
            raise ValueError(f"{self._script.path} has no parameter {min(unused)}; remove it")
        return result

    def arguments(self, node: Any) -> tuple[list[Any], dict[str, Any]]:
        if node is None:
            return [], {}
        positional = [self._value(value) for value in node.val()]
        return positional, unique([(x.NAME().getText(), self._keyword(x)) for x in node.kwarg()])

    def _keyword(self, node: Any) -> Any:
        if node.val() is not None:
            return self._value(node.val())
        return [self._value(value) for value in node.vallist().val()] if node.vallist() else []

    def _statement(self, node: Any) -> list[Statement]:
        name = (node.operation() or node.measure()).getText()
        position = self._script.position(node)
        with blame(f"{name} at {position}"):
            modes = tuple(self._expression(mode) for mode in node.arrayrow().expression())
        with blame(describe(name, modes, position)):
            positional, keywords = self.arguments(node.arguments())
            if name not in self._subroutines:
                return [Statement(name, positional, keywords, modes, position)]
            if positional:
                raise ValueError("a subroutine takes its parameters by name, as in (r=0.5)")
            others = {key: script for key, script in self._subroutines.items() if key != name}
            return _moved(_Scope(self._subroutines[name], keywords, others), modes, position)

    def _loop(self, node: Any) -> list[Statement]:
        name, kind, body = node.NAME().getText(), node.vartype().getText(), node.statement()
        with blame(f"the loop at {self._script.position(node)}"):
            values: Sequence[Any]
            if node.rangeval():
                values = range(*(int(bound.getText()) for bound in node.rangeval().INT()))
            else:
                values = [self._value(value) for value in node.vallist().val()]
            check_length(len(values) * len(body))
            values = [_typed(kind, value) for value in values]
        outer, result = self._variables, []
        for value in values:
            self._variables = outer | {name: value}
            for statement in body:
                result += self._statement(statement)
            check_length(len(result))
        self._variables = outer
        return result

    def _declare(self, node: Any, *, is_array: bool) -> None:
        name = node.name().getText()
        if node.name().invalid():
            raise ValueError(f"the name {name} is reserved; choose another for the variable")
        value = self._array(node) if is_array else self._value(node)
        self._variables[name] = _typed(node.vartype().getText(), value)

    def _array(self, node: Any) -> Any:
        shape = tuple(int(size.getText()) for size in node.shape().INT()) if node.shape() else ()
        template = node.parameter()
        rows = [] if template else [row.expression() for row in node.arrayval().arrayrow()]
        if [len(row) for row in rows] == [1] and hasattr(rows[0][0], "parameter"):
            template = rows[0][0].parameter()
        if template:
            if not shape:
                raise ValueError("an array parameter needs a shape, as in 'float array S[2, 2]'")
            return np.reshape(self._parameter(template.NAME().getText(), shape), shape)
        lengths = {len(row) for row in rows}
        if len(lengths) != 1:
            raise ValueError("an array needs rows of equal length, indented on the next lines")
        values = np.array([[self._expression(entry) for entry in row] for row in rows])
        if shape not in ((), values.shape) and (1, *shape) != values.shape:
            raise ValueError(f"the array is declared with the shape {shape}; got {values.shape}")
        return values

    def _parameter(self, name: str, shape: tuple[int, ...] = ()) -> Any:
        if isinstance(self._parameters, Bindings):
            return self._parameters.value(name, shape)
        if name not in self._parameters:
            raise ValueError(f"the parameter {name} is unbound; pass it as in ({name}=0.5)")
        self._used.add(name)
        value = self._parameters[name]
        # The modes of a subroutine are renumbered, and an outcome from outside must not be.
        return _renamed(value, {mode: -1 - mode for mode in outcomes_in(value)})

    def _value(self, node: Any) -> Any:
        if node.expression():
            return self._expression(node.expression())
        text = node.nonnumeric().getText()
        return text[1:-1] if text.startswith('"') else text == "True"

    def _variable(self, name: str) -> Any:
        if name not in self._variables:
            raise ValueError(
                f"{name} is not defined; declare it first, as in 'float {name} = 0.5', or write "
                f"{{{name}}} for a free parameter"
            )
        return self._variables[name]

    def _expression(self, node: Any) -> Any:
        kind = type(node).__name__.removesuffix("LabelContext")
        if kind == "Number":
            number = node.number()
            convert = int if number.INT() else float if number.FLOAT() else complex
            return math.pi if number.PI() else convert(number.getText())
        if kind == "Variable":
            name = node.getText()
            return outcome(int(name[1:])) if node.REGREF() else self._variable(name)
        if kind == "Parameter":
            return self._parameter(node.parameter().NAME().getText())
        if kind in ("Add", "Mul", "Power"):
            left, right = node.expression()
            if kind == "Power" and left.getText().startswith("-"):
                raise ValueError(
                    f"{node.getText()} is ambiguous, as Blackbird applies the sign first and "
                    "Python last; write (-a)**b or -(a**b)"
                )
            symbol = node.getChild(1).getText()
            return combine(symbol, self._expression(left), self._expression(right))
        inner = self._expression(node.expression())
        if kind == "Sign":
            return combine(node.getChild(0).getText(), 0, inner)
        if kind == "Function":
            return call(node.function().getText(), inner)
        if kind == "ArrayIdx":
            entries = np.ravel(self._variable(node.NAME().getText())).tolist()
            if type(inner) is not int or not -len(entries) <= inner < len(entries):
                raise ValueError(f"an index must be an integer below {len(entries)}; got {inner}")
            return entries[inner]
        return inner


def _typed(kind: str, value: Any) -> Any:
    """The value in its declared type, which must hold it exactly."""
    if isinstance(value, np.ndarray):
        return np.array([_typed(kind, entry) for entry in value.ravel().tolist()]).reshape(
            value.shape
        )
    if isinstance(value, sympy.Basic):
        return value
    types: dict[str, type] = {x.__name__: x for x in (int, float, complex, str, bool)}
    try:
        converted = types[kind](value.real if kind in ("int", "float") else value)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        converted = None
    if converted != value:
        raise ValueError(f"{value!r} is not of the type {kind}; change the type or the value")
    return converted


def _renamed(value: Any, modes: dict[int, int]) -> Any:
    """The value with the outcomes of other modes."""
    if isinstance(value, list):
        return [_renamed(entry, modes) for entry in value]
    if isinstance(value, sympy.Basic):
        return value.xreplace({outcome(old): outcome(new) for old, new in modes.items()})
    return value


def _moved(subroutine: _Scope, modes: tuple[int, ...], position: str) -> list[Statement]:
    """The statements of a subroutine, with its modes, in rising order, replaced by ``modes``."""
    statements = subroutine.statements()
    if any(type(mode) is not int for x in statements for mode in (*x.modes, *modes)):
        raise ValueError("modes must be integers, in the subroutine and in its call")
    own = sorted({mode for statement in statements for mode in statement.modes})
    if len(own) != len(modes) or len(set(modes)) < len(modes):
        raise ValueError(f"the subroutine needs {len(own)} distinct modes; got {len(set(modes))}")
    targets = dict(zip(own, modes, strict=True))
    used = outcomes_in([[*x.positional, *x.keywords.values()] for x in statements])
    if foreign := [mode for mode in used if mode >= 0 and mode not in targets]:
        raise ValueError(f"the subroutine uses q{foreign[0]} and has no such mode; pass it in")
    sources = {mode: targets[mode] if mode >= 0 else -1 - mode for mode in used}
    return [
        Statement(
            x.name,
            _renamed(list(x.positional), sources),
            {name: _renamed(value, sources) for name, value in x.keywords.items()},
            tuple(targets[mode] for mode in x.modes),
            f"{x.position}, called from {position}",
        )
        for x in statements
    ]
