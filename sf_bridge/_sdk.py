"""Imports Strawberry Fields 0.23 on current SciPy and setuptools, and leaves no trace of how."""

import contextlib
import importlib
import importlib.util
import sys
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import scipy.integrate

_MISSING = (
    "sf_bridge needs Strawberry Fields: install qutip-gkp with its 'sf' extra, qutip-gkp[sf], "
    'for example pip install ".[sf]" in a clone'
)


def _simps(y: Any, x: Any = None) -> Any:
    return scipy.integrate.simpson(y, x=x)


def _resource_filename(package: str, resource: str) -> str:
    return str(Path(sys.modules[package].__path__[0], resource))


def _lend(undo: contextlib.ExitStack, namespace: dict[str, Any], name: str, value: object) -> None:
    """Put ``value`` where ``name`` is missing, until ``undo`` closes."""
    if name not in namespace:
        namespace[name] = value
        undo.callback(namespace.pop, name)


def _import_strawberryfields() -> Any:
    if importlib.util.find_spec("strawberryfields") is None:
        # Under python -m this runs before __main__, which therefore cannot catch the error.
        if sys.argv[:1] == ["-m"] and "sf_bridge" in sys.orig_argv:
            print(f"error: {_MISSING}", file=sys.stderr)
            raise SystemExit(2)
        raise ModuleNotFoundError(_MISSING, name="strawberryfields")
    if "strawberryfields" not in sys.modules:
        # A failed import leaves submodules behind, which a new one would not bind to the package.
        for name in [name for name in sys.modules if name.startswith("strawberryfields.")]:
            del sys.modules[name]
    resources = ModuleType("pkg_resources")
    vars(resources)["resource_filename"] = _resource_filename
    with warnings.catch_warnings(), contextlib.ExitStack() as undo:
        undo.callback(setattr, warnings, "formatwarning", warnings.formatwarning)
        # Both are bound by name during the import, so they need not outlive it.
        _lend(undo, vars(scipy.integrate), "simps", _simps)
        _lend(undo, sys.modules, "pkg_resources", resources)
        return importlib.import_module("strawberryfields")


sf = _import_strawberryfields()
