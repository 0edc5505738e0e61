"""Rewrite api.md from the signatures and docstrings. Run as ``python docs/make_api.py``."""

import functools
import inspect
import re
from pathlib import Path

import qutip_gkp
import sf_bridge

PAGE = Path(__file__).with_name("api.md")
HEADER = """# API

Every public name, from its docstring. `help()` shows each with an example that runs.
All oscillator maps share the members listed under `Loss`.
"""


def signature(value):
    """Without annotations, which may change with no effect on a caller."""
    full = inspect.signature(value)
    kept = [x.replace(annotation=x.empty) for x in full.parameters.values()]
    kept = [x for x in kept if x.name != "self" and not x.name.startswith("_")]
    return str(full.replace(parameters=kept, return_annotation=full.empty))


def members(cls):
    """The public methods, properties and fields that this package defines on a class."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("qutip_gkp"):
            found |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    for name, value in sorted(found.items()):
        if name.startswith("_"):
            continue
        if isinstance(value, property | functools.cached_property):
            yield name, "", inspect.getdoc(value)
        elif isinstance(value, classmethod) or inspect.isfunction(value):
            yield name, signature(getattr(cls, name)), inspect.getdoc(getattr(cls, name))
        else:
            yield name, "", None


def entries():
    """(dotted name, signature, docstring) of everything public."""
    # Users get these from functions and never construct them.
    results = (
        qutip_gkp.AccuracyWarning,
        qutip_gkp.Analysis,
        qutip_gkp.FockComparison,
        qutip_gkp.Memory,
        qutip_gkp.Sweep,
    )
    for package in (qutip_gkp, sf_bridge):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path, "" if value in results else signature(value), inspect.getdoc(value)
            for member, *rest in members(value) if inspect.isclass(value) else ():
                yield f"{path}.{member}", *rest


def markdown(docstring):
    text = docstring.split("\nExamples\n--------\n")[0].replace("``", "`")
    summary, *sections = re.split(r"\n(\w[\w ]*)\n-{3,}\n", text)
    parts = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        rows = re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, re.MULTILINE)
        items = (f"- `{head}`{': ' * bool(rest)}{' '.join(rest.split())}" for head, rest in rows)
        parts.append(f"{title}:\n\n" + "\n".join(items))
    return "\n\n".join(parts)


def page():
    shared = {name: doc for name, _, doc in members(qutip_gkp.Loss)}
    parts = [HEADER]
    for path, call, docstring in entries():
        _, name, *member = path.split(".")
        if docstring and not (member and name != "Loss" and shared.get(member[0]) == docstring):
            title = path.removeprefix("qutip_gkp.")
            code = f"`{title}{call}`\n\n" if call else ""
            parts.append(f"{'###' if member else '##'} {title}\n\n{code}{markdown(docstring)}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
