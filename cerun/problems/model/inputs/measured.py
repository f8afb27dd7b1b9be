"""A random input that takes one of some measured values."""

from pathlib import Path

import numpy as np

from cerun.common.wording import listing
from cerun.engine.arrays import Array
from cerun.formats.files.text import read_text
from cerun.formats.tables.headers import find_table
from cerun.formats.tables.points import read_rows
from cerun.formats.tables.table import without_unit

# An event rests on the edge of the data if this share of it takes one of so few outermost values.
FEW, MOST_OF_IT = 5, 0.5


def read_measurements(path: Path, column: str | None, sheet: str | None) -> Array:
    """One column of a table. Raises `ValueError` where that is not clear."""
    file = read_text(path, sheet=sheet)
    if column and (table := find_table(file, {column: [without_unit(column)]})):
        return table.numbers(table.column([without_unit(column)]))
    values, _, names = read_rows(file)
    if column and without_unit(column) not in map(without_unit, names or ()):
        raise ValueError(
            f"there is no column '{column}'. It has {listing(names or ['no header'])}."
        )
    if values.shape[1] > 1:
        raise ValueError(f"the file has {values.shape[1]} columns of numbers. Name one as column.")
    return values[:, 0]


def doubt_of_edge(name: str, data: Array, within: Array | None) -> str | None:
    """A warning if an event rests on the outermost measured values.

    `within` has the input's values at some points of the event, or is None if none was found.
    """
    ordered = np.sort(data)
    advice = "Fit a distribution to the data, which can go beyond them."
    if within is None:
        return f"{name} is never outside its measured {ordered[0]:g} to {ordered[-1]:g}. {advice}"
    few = min(FEW, len(data) // 2)
    for side, sign in ("largest", 1), ("smallest", -1):
        edge = np.sort(sign * data)[-few]
        usual = (sign * data >= edge).mean()
        share = (sign * within >= edge).any(axis=1).mean()
        by_chance = 1 - (1 - usual) ** within.shape[1]
        # A value that was measured many times is no accident of the sample.
        if few and usual * len(data) <= 2 * FEW and share >= max(MOST_OF_IT, (1 + by_chance) / 2):
            return (
                f"The event rests on the {side} few of the {len(data):,} measured values of "
                f"{name}, so other measurements would give another answer. {advice}"
            )
    return None
