"""Write a user's file whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from qutip_gkp import _checks


def writable_path(name: str, path: object) -> Path:
    """Check a destination before the work that fills it."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path; got {_checks.shown(path)}")
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{name} must be a file; got the folder {str(path)!r}")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{name} must be in a folder that exists; got {str(path)!r}")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise PermissionError(f"{name} must be writable; got {str(path)!r}")
    return target


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A scratch path that takes the place of ``target`` once the block has ended without error."""
    if target.exists() and not target.is_file():  # a pipe or a terminal cannot be replaced
        yield target
        return
    target = target.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
