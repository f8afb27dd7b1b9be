"""Where a trace goes, and how it gets there whole."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cerun.errors import InputError
from cerun.formats.files.text import shown

# A sweep marks a folder of traces as its own with this file.
SWEEP_FILE = "sweep.json"
PAUSES_FOR_A_READER = (0.01, 0.03, 0.1, 0.3, 1)


def claim_trace_path(out: str | Path, name: str, inputs: Iterable[Path]) -> Path | None:
    """The trace's file, known to be writable. There is none for the null device."""
    if str(out) == os.devnull:
        return None
    path = Path(os.path.expanduser(out))
    if os.path.isdir(path) or str(out).endswith(("/", os.sep)):
        path /= f"{name}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(6).hex()}.json"
    require_writable(path, inputs, "trace", "--out")
    return path


def require_writable(path: Path, in_use: Iterable[Path], what: str, flag: str) -> None:
    """Refuse, before any work, a file that cannot be written or that the run reads."""
    refusal = f"The {what} cannot be written to {path}"
    if os.path.exists(path) and not path.is_file():
        raise InputError(f"{refusal}: it is not a regular file.")
    if any(are_one(path, used) for used in in_use):
        raise InputError(f"The {what} would overwrite {path}, which this run uses.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _sibling(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        cause = (
            "a file is in the folder's place"
            if isinstance(error, FileExistsError)
            else error.strerror
        )
        raise InputError(f"{refusal} ({cause}). Choose another place with {flag}.") from None


def are_one(path: Path, other: Path | None) -> bool:
    """Whether two paths lead to the same file."""
    return other is not None and os.path.realpath(path) == os.path.realpath(other)


def replace_atomically(path: Path, text: str) -> None:
    """A reader sees the old text or the new, even if the program is killed."""
    target = Path(os.path.realpath(path))  # a link stays a link
    temporary = _sibling(target)
    try:
        with temporary.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        _move_over(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _move_over(new: Path, old: Path) -> None:
    """Windows refuses while a reader holds the old file open, which is seldom for long."""
    for pause in PAUSES_FOR_A_READER:
        with suppress(PermissionError):
            return os.replace(new, old)
        time.sleep(pause)
    return os.replace(new, old)


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")


def sha256(path: Path) -> str:
    """Of a file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_sweep(folder: Path) -> bool:
    """Whether a sweep has marked the folder as its own."""
    return (folder / SWEEP_FILE).exists()


def trace_paths(folder: Path) -> list[Path]:
    """A folder's JSON files, sorted. A folder without any is refused."""
    paths = sorted(path for path in folder.glob("*.json") if path.name != SWEEP_FILE)
    if not paths:
        raise InputError(f"{shown(folder)} holds no traces.")
    return paths
