"""Knapsacks of one capacity, with a line an item: the layouts of Pisinger, kplib and Jooken."""

import re
from dataclasses import dataclass

import numpy as np

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.formats.files.text import Lines, TextFile
from cerun.formats.items import Items
from cerun.formats.numbers import Numbers


@dataclass(frozen=True)
class ItemLayout:
    """The first number is that of the items. Each item's line ends in its profit and weight."""

    name: str
    # How many numbers each line above the items has, and each item's line.
    head: tuple[int, ...]
    width: int
    # The capacity's index among all numbers.
    capacity_at: int


LAYOUTS = (
    ItemLayout("Pisinger's layout", head=(2,), width=2, capacity_at=1),
    ItemLayout("kplib's layout", head=(1, 1), width=2, capacity_at=1),
    ItemLayout("Jooken's layout", head=(1,), width=3, capacity_at=-1),
)


def item_list_layout(numbers: Numbers) -> ItemLayout | None:
    """The layout whose shape most lines have, whether or not their count is right."""
    for layout in LAYOUTS:
        head, body = np.split(numbers.line_lengths, [len(layout.head)])
        # A last line may hold the solution or the capacity.
        alike = (body[:-1] == layout.width).sum() + (len(body) > 0)
        if tuple(head) == layout.head and 4 * alike > 3 * len(body) and body[0] == layout.width:
            # Jooken's lines start with the item's number, which OR-Library's do not.
            ids = numbers.values[1:5:3]
            return layout if layout.width == 2 or ids[-1] - ids[0] in (0, 1) else None
    return None


def read_item_list(numbers: Numbers, layout: ItemLayout) -> Items:
    """A solution on the last line is passed over."""
    size, start = numbers.count_at(0, "items", limits.VARIABLES), sum(layout.head)
    end = start + size * layout.width
    below = numbers.values[end:]
    if layout.capacity_at < 0:
        expected_below = 1
    else:
        is_solution = numbers.line_lengths[-1] == size and np.isin(below, (0, 1)).all()
        expected_below = size if is_solution and len(below) else 0
    item_lines = numbers.line_lengths[len(layout.head) :][:size]
    if len(numbers) == end + expected_below and set(item_lines) == {layout.width}:
        rows = numbers.values[start:end].reshape(size, layout.width)
        return _items(rows[:, -2], rows[:, -1], numbers.values[layout.capacity_at])
    if len(numbers) == end + expected_below:
        numbers.require_line_length(layout.width, "an item", first=len(layout.head))
    raise numbers.wrong_count(end + expected_below, f"{size:,} items in {layout.name}")


def is_pisinger_bundle(lines: Lines) -> bool:
    """Whether it starts as his generator's files do: a name, `n ITEMS` and `c CAPACITY`."""
    return [line.split()[0] for _, line in lines[1:3]] == ["n", "c"]


def read_pisinger_bundle(file: TextFile, lines: Lines) -> list[Items]:
    """Each problem's optimum and solution are passed over."""
    starts = [at for at in range(len(lines)) if is_pisinger_bundle(lines[at : at + 3])]
    problems = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        head = Numbers(file, [(number, line[1:]) for number, line in lines[start + 1 : start + 3]])
        head.require_line_length(1, "after its letter")
        if len(head) != 2:
            raise head.wrong_count(2, "the items and the capacity")
        size = head.count_at(0, "items", limits.VARIABLES)
        listed = [row for row in lines[start + 3 : end] if not re.match("z |time|--", row[1])]
        body = Numbers(file, [(number, line.replace(",", " ")) for number, line in listed])
        body.require_line_length(4, "a number, a profit, a weight and 0 or 1")
        if len(body) != 4 * size:
            raise body.wrong_count(4 * size, f"{size:,} items")
        rows = body.values.reshape(size, 4)
        problems.append(_items(rows[:, 1], rows[:, 2], head.values[1], lines[start][1]))
    return problems


def _items(profits: Array, weights: Array, capacity: float, title: str | None = None) -> Items:
    return Items(
        profits.copy(),
        weights[None].copy(),
        np.array([capacity]),
        title=title,
        has_rows_by_item=True,
    )
