"""Tells a user who gave an instance in place of a config what to type."""

import re
import shlex
from pathlib import Path

from cerun.errors import InputError
from cerun.formats.files import workbooks
from cerun.formats.files.text import TextFile, bare_suffix, shown

# What shows in a file's text, with the command and the bundled config that read such a file.
_SIGNS = {
    r"^\s*TYPE\s*:\s*HCP": "count hamiltonian_cycles",
    r"^\s*(NODE_COORD|EDGE_WEIGHT)_SECTION|\blat(itude)?\b|\bdistance\b": "solve tsp",
    r"^c t p?w?mc|^c (p|ind) ": "count sat_count",
    r"^p\s+w?cnf": "solve sat",
    r"\bprofits?\b": "solve knapsack",
    r"\breliability\b": "estimate network_reliability",
    r"^p\s+edge|^%+MatrixMarket|<graphml|^\s*graph\s*\[": "solve maxcut",
    r"^>": "solve alignment",
}
_SUFFIXES = {".wcnf": "solve sat", ".kp": "solve knapsack", ".qap": "solve qap"}
_CONFIG_KEY = re.compile(r"""(^|[{,])\s*["']?(problem|sampler|stop)["']?\s*:""", re.MULTILINE)


def require_no_workbook(path: Path) -> None:
    """Refuse a workbook in a config's place. Its name shows it, before any sheet is read."""
    if bare_suffix(path) in workbooks.SUFFIXES:
        raise _refusal(path, None)


def require_no_instance(file: TextFile) -> None:
    """Refuse a file that has neither a config's name nor its keys."""
    suffix = bare_suffix(file.path)
    if suffix not in (".yaml", ".yml", ".json") and not _CONFIG_KEY.search(file.text):
        flags, start = re.MULTILINE | re.IGNORECASE, file.text[:10_000]
        fitting = (command for sign, command in _SIGNS.items() if re.search(sign, start, flags))
        raise _refusal(file.path, next(fitting, _SUFFIXES.get(suffix)))


def _refusal(path: Path, command: str | None) -> InputError:
    line = f"cerun {command or 'solve PROBLEM'} problem.instance={shlex.quote(shown(path))}"
    return InputError(
        f"{shown(path)} is no config: it has no key `problem`. If it is an instance, type "
        f"`{line}`. `cerun list` shows the problems."
    )
