"""Finds numbers in what a program has printed or written."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from cerun.common import limits
from cerun.common.wording import shortened
from cerun.errors import RunError
from cerun.problems.model.options import Output

# Fortran writes D for a double's exponent, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([-+]?\d+)|([-+]\d{3}))")
# Only the end of a program's output is looked at for its last line.
LAST_LINE_BYTES = 2**20


def number_in(text: str) -> float:
    """As C or Fortran write it. Raises `ValueError`."""
    if match := _FORTRAN.fullmatch(text.strip()):
        return float(f"{match[1]}e{match[2] or match[3]}")
    return float(text)


def tail_of(file: IO[bytes], most: int) -> str:
    """The end of a file, stripped."""
    file.seek(max(file.seek(0, 2) - most, 0))
    return file.read().decode(errors="replace").strip()


def reported(outputs: Mapping[str, Output], stdout: IO[bytes], folder: Path) -> Any:
    """What the program has to say: a mapping, or whatever is on its last line."""
    searched = {name: output for name, output in outputs.items() if output.is_searched_for}
    texts = {file: _text(file, stdout, folder) for file in {o.file for o in searched.values()}}
    found = {name: _found(name, output, texts[output.file]) for name, output in searched.items()}
    if not (rest := [name for name in outputs if name not in searched]) and found:
        return found
    last = _last_line(stdout, len(rest) > 1)
    if not found:
        return last
    if not isinstance(last, dict):
        values = last if len(rest) > 1 and isinstance(last, list) else [last]
        last = dict(zip(rest, values, strict=True)) if len(values) == len(rest) else {}
    return last | found


def _last_line(stdout: IO[bytes], has_several: bool) -> Any:
    line = tail_of(stdout, LAST_LINE_BYTES).rpartition("\n")[2].strip()
    with suppress(ValueError):
        return number_in(line)
    with suppress(ValueError, RecursionError):
        if line.startswith(("{", "[")):
            return json.loads(line)
    with suppress(ValueError):
        if has_several:
            return [number_in(word) for word in line.replace(",", " ").split()]
    wanted = "a JSON object" if has_several else "a number"
    raise RunError(f"The command printed '{shortened(line)}' on its last line, not {wanted}.")


def _text(name: str | None, stdout: IO[bytes], folder: Path) -> str:
    if name is None:
        return tail_of(stdout, limits.FILE_BYTES).replace("\r\n", "\n")
    try:
        with (folder / name).open("rb") as file:
            return tail_of(file, limits.FILE_BYTES).replace("\r\n", "\n")
    except OSError as error:
        raise RunError(f"The command left no file {name} to read ({error.strerror}).") from None


def _found(name: str, output: Output, text: str) -> float | list[float]:
    where, count = output.file or "stdout", output.size or 1
    words = re.findall(output.pattern or r"\S+", text, re.MULTILINE)[-count:]
    if len(words) < count:
        matches = f"only {len(words)} matches" if words else "no match"
        raise RunError(
            f"The command gave no output '{name}': {where} has {matches} for its pattern."
        )
    try:
        values = [number_in(word) for word in words]
    except ValueError:
        found = shortened(" ".join(words))
        raise RunError(
            f"The command wrote '{found}' for '{name}' in {where}, not a number."
        ) from None
    return values if output.size else values[0]
