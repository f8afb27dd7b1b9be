"""Loads what a config names as `file.py:name`."""

import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from cerun.common.wording import suggestion
from cerun.engine.contracts.options import locate
from cerun.errors import InputError
from cerun.formats.files.text import place, shown


def split_reference(reference: str) -> tuple[Path, str] | None:
    """The absolute path and the name in `file.py:name`, or None for any other text."""
    file, _, name = reference.rpartition(":")
    return (locate(file, written_in=reference), name) if file.endswith(".py") else None


def absolute_reference(reference: str) -> str:
    """`file.py:name` with its path made absolute. Any other text comes back as it is."""
    parts = split_reference(reference)
    return f"{parts[0]}:{parts[1]}" if parts else str(reference)


def load_from_file(path: Path, name: str) -> Any:
    """Runs the file as a module, unless it has run unchanged, and returns what it calls `name`."""
    module = _import(path)
    if not hasattr(module, name):
        public = [known for known in vars(module) if not known.startswith("_")]
        raise InputError(f"{shown(path)} does not define '{name}'. {suggestion(name, public)}")
    return getattr(module, name)


def _import(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None
    # Named by content, so that an edited file is loaded afresh and an unchanged one once.
    name = f"cerun_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # as for a script, its neighbours can be imported
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{place(path, _line_in(path, error))} raised {cause}.") from error
    return module


def _line_in(path: Path, error: BaseException) -> int | None:
    from traceback import extract_tb

    lines = [
        frame.lineno for frame in extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    return lines[-1] if lines else getattr(error, "lineno", None)
