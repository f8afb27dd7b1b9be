"""From the command line's words to settings and seeds."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TypeVar

from cerun.common import limits
from cerun.errors import InputError

Value = TypeVar("Value")

_RANGE = re.compile(r"(\d{1,18})\.\.(\d{1,18})")
_PIECE = re.compile(r"""(?<![\w/])"[^"]*"|(?<![\w/])'[^']*'|.""", re.DOTALL)


def split_values(text: str) -> list[str]:
    """At the commas outside brackets and quotes. A value `3..5` stands for 3, 4 and 5."""
    values, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "[{") - (piece in "]}")
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    spelled: list[str] = []
    for value in map(str.strip, values):
        ends = _RANGE.fullmatch(value)
        span = range(int(ends[1]), int(ends[2]) + 1) if ends else [value] * bool(value)
        if not span:
            raise InputError(f"'{text}' has an empty value or range. Write 1,2,5 or 1..20.")
        limits.require_at_most(len(span), limits.SWEEP_RUNS, "The number of runs")
        spelled += map(str, span)
    if len(set(spelled)) < len(spelled):
        raise InputError(f"'{text}' has a value twice.")
    return spelled


def parse_seeds(text: str) -> list[int]:
    """From a range such as 1..20, or a list."""
    seeds = split_values(text)
    if not all(seed.isascii() and seed.isdecimal() for seed in seeds):
        raise InputError(f"--seeds {text}: write whole numbers, as in 1..20 or 1,2,5.")
    return [*dict.fromkeys(map(int, seeds))]


def parse_grid(axes: Sequence[str], seeds: int) -> list[dict[str, str]]:
    """Every combination, with each key's value as it was written."""
    values: dict[str, list[str]] = {}
    for axis in axes:
        key, equals, text = axis.partition("=")
        if not equals or key in values:
            raise InputError(f"--over {axis}: write KEY=V1,V2, and each key once.")
        values[key] = split_values(text)
    return combinations(values, seeds)


def combinations(values: Mapping[str, Sequence[Value]], seeds: int) -> list[dict[str, Value]]:
    """Each with one value of every key. Refused if, on so many seeds, they are too many runs."""
    if "seed" in values:
        raise InputError("seed cannot be swept as a key. List the seeds as --seeds, or `seeds`.")
    runs = seeds * math.prod(map(len, values.values()))
    limits.require_at_most(runs, limits.SWEEP_RUNS, "The number of runs")
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]
