"""The modes and the sensitivities of an estimate that matter most, for the report and the plot."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

Row = Mapping[str, Any]
# A change that moves the estimate by less than this share is not worth telling.
LEAST_EFFECT = 0.01


class Change(NamedTuple):
    """A small change of one parameter that brings the estimate nearer to 0, and its factor."""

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


def _change(row: Row) -> Change:
    step, value, is_fall = abs(row["step"]), row["value"], row["step"] < 0
    name = f"{row['parameter']} of {row['input']}"
    if value and value > 0 and math.isclose(step, value / 10):
        words = f"a 10% {'smaller' if is_fall else 'larger'} {name}"
    else:
        words = f"{'lowering' if is_fall else 'raising'} the {name} by {float(f'{step:.2g}'):g}"
    low, high = sorted(row["factor"] ** (end / row["slope"]) for end in row["ci95"])
    return Change(words, row["factor"], (low, high))
