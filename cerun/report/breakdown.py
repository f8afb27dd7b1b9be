"""An estimate's modes and sensitivities, as a person reads them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cerun.report.numbers import show_interval, show_number

Row = Mapping[str, Any]
MOST_MODES, MOST_CHANGES = 6, 4
# A change that moves the estimate by less than this share is not worth telling.
LEAST_EFFECT = 0.01


class Change(NamedTuple):
    """A small change of one parameter that lowers the estimate, and the factor by which it does."""

    words: str
    factor: float
    interval: tuple[float, float]


def leading_modes(details: Row, most: int) -> list[Row]:
    """The likeliest modes first."""
    return sorted(details.get("modes", ()), key=lambda mode: -(mode["estimate"] or 0))[:most]


def leading_changes(details: Row, most: int) -> list[Change]:
    """The changes that do most, of those whose effect is beyond doubt."""
    sure = [row for row in details.get("sensitivity", ()) if row["ci95"][0] * row["ci95"][1] > 0]
    changes = sorted(map(_change, sure), key=lambda change: change.factor)
    return [change for change in changes if change.factor < 1 - LEAST_EFFECT][:most]


def mode_rows(details: Row) -> list[tuple[str, str]]:
    """A row for each of the likeliest modes. A lone mode is the estimate itself."""
    if (count := len(details.get("modes", ()))) < 2:
        return []
    lines = [f"{mode['name']}: {_chance(mode)}" for mode in leading_modes(details, MOST_MODES)]
    lines += [f"and {count - MOST_MODES:,} more, in --json"] * (count > MOST_MODES)
    return [("" if at else "modes", line) for at, line in enumerate(lines)]


def change_rows(details: Row) -> list[tuple[str, str]]:
    """A row for each of the changes that would lower the estimate most."""
    changes = leading_changes(details, MOST_CHANGES)
    lines = (f"{own.words} multiplies it by about {own.factor:.2g}" for own in changes)
    return [("" if at else "to lower it", line) for at, line in enumerate(lines)]


def _chance(mode: Row) -> str:
    low, high = mode["ci95"]
    if mode["estimate"] is None:
        return f"at least {low:.2g}"
    if not mode["estimate"] and high:
        return f"below {high:.2g}"
    return f"{show_number(mode['estimate'], 3)} ({show_interval((low, high))})"


def _change(row: Row) -> Change:
    step, value, is_fall = row["step"], row["value"], row["slope"] > 0
    name = f"{row['parameter']} of {row['input']}"
    if value and value > 0 and math.isclose(step, value / 10):
        words = f"a 10% {'smaller' if is_fall else 'larger'} {name}"
    else:
        step = float(f"{step:.2g}")
        words = f"{'lowering' if is_fall else 'raising'} the {name} by {step:g}"
    low, high = sorted(math.exp(-step * abs(end)) for end in row["ci95"])
    return Change(words, math.exp(-step * abs(row["slope"])), (low, high))
