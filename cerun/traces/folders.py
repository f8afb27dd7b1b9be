"""A folder of traces, which a sweep marks as its own with one more file."""

from pathlib import Path

from cerun.errors import InputError
from cerun.formats.text import shown

SWEEP_FILE = "sweep.json"


def is_sweep(folder: Path) -> bool:
    return (folder / SWEEP_FILE).exists()


def trace_paths(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.glob("*.json") if path.name != SWEEP_FILE)
    if not paths:
        raise InputError(f"{shown(folder)} holds no traces.")
    return paths
