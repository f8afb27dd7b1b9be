"""`cerun init`: a bundled config and its files, copied to be edited."""

import os
import re
import shlex
from pathlib import Path

from cerun.cli.output import terminal
from cerun.config.bundled import bundled_config
from cerun.errors import InputError
from cerun.runner.documents import load_document
from cerun.runner.experiment import resolve

_BUNDLED_FILE = re.compile(r"(?:\.\./)+instances/([\w.-]+)")


def copy_config(name: str, folder: Path) -> None:
    """Copy it with its files side by side, and say how to run it."""
    source = bundled_config(name)
    text = source.read_text(encoding="utf-8")
    config = folder / source.name
    copies = {config: _BUNDLED_FILE.sub(r"\1", text).encode()}
    for mention in _BUNDLED_FILE.finditer(text):
        copies[folder / mention[1]] = (source.parent / mention[0]).read_bytes()
    try:
        _write_new(copies, config)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written ({error.strerror}).") from None
    command = resolve(load_document(source)).command
    terminal.say(f"Run it with: cerun {command} {shlex.quote(str(config))}")


def _write_new(copies: dict[Path, bytes], config: Path) -> None:
    """Write all or nothing. An instance that is already there, unchanged, is shared."""
    present = [path for path in copies if os.path.lexists(path)]
    for path in present:
        if path == config or path.read_bytes() != copies[path]:
            raise InputError(f"{path} is already there, and was left alone. Name another folder.")
    config.parent.mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        if path not in present:
            path.write_bytes(content)
            terminal.say(f"Wrote {path}")
