"""Knapsack files in the two layouts of OR-Library. Lists and tables of items are passed on."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cerun.common import limits
from cerun.common.wording import shortened
from cerun.errors import InputError
from cerun.formats.cells import is_number
from cerun.formats.files.text import Lines, TextFile
from cerun.formats.item_lists import (
    is_pisinger_bundle,
    item_list_layout,
    read_item_list,
    read_pisinger_bundle,
)
from cerun.formats.items import Items, has_item_header, read_item_table
from cerun.formats.numbers import Numbers

_PROBLEM_LINE = re.compile(r"problem\s+(\S+?)(?:\.dat)?", re.IGNORECASE)
_COMMENT = re.compile(r"//|#")

Reading = Callable[[], list[Items]]


def read_knapsacks(file: TextFile) -> list[Items]:
    """Every problem in the file. A stated optimum is passed over."""
    lines = [(n, kept) for n, line in file.lines() if (kept := _COMMENT.split(line)[0].strip())]
    titles = [
        (position, match[1])
        for position, (_, line) in enumerate(lines)
        if (match := _PROBLEM_LINE.fullmatch(line))
    ]
    if titles:
        ends = [position for position, _ in titles[1:]] + [len(lines)]
        return [
            replace(_read_single(_numbers(file, lines[start + 1 : end])), title=title)
            for (start, title), end in zip(titles, ends, strict=True)
        ]
    if is_pisinger_bundle(lines):
        return read_pisinger_bundle(file, lines)
    if file.is_table or has_item_header(lines):
        return [read_item_table(file)]
    numbers = _numbers(file, lines)
    if not (layout := item_list_layout(numbers)):
        return _read_untitled(numbers)
    return _first_that_fits(
        lambda: [read_item_list(numbers, layout)], lambda: _read_untitled(numbers)
    )


def _numbers(file: TextFile, lines: Lines) -> Numbers:
    """The numbers between any prose above them and a name below them."""
    numeric = [position for position, (_, line) in enumerate(lines) if is_number(line.split()[0])]
    if not numeric:
        found = f"found '{shortened(lines[0][1])}'" if lines else "found nothing"
        raise file.error(
            lines[0][0] if lines else None,
            f"expected the numbers of a knapsack or a table with a 'profit' column, {found}.",
        )
    return Numbers(file, lines[numeric[0] : numeric[-1] + 1])


def _read_untitled(numbers: Numbers) -> list[Items]:
    """Take the layout whose counts add up. The first line says which is the likelier."""
    first_line = numbers.line_lengths[0]

    def counted() -> list[Items]:
        return _read_sequence(numbers, 1, numbers.count_at(0, "problems", limits.VARIABLES))

    def single() -> list[Items]:
        # One problem has equally many numbers in both layouts: only its header tells them apart.
        return _read_sequence(numbers, 0, 1) if first_line == 3 else [_read_single(numbers)]

    return _first_that_fits(*((counted, single) if first_line == 1 else (single, counted)))


def _first_that_fits(likelier: Reading, other: Reading) -> list[Items]:
    """Where neither fits, the fault is that of the likelier reading."""
    try:
        return likelier()
    except InputError as error:
        try:
            return other()
        except InputError:
            raise error from None


def _read_single(numbers: Numbers) -> Items:
    """Constraints, items, profits, capacities, a row a constraint, and perhaps the optimum."""
    rows = numbers.count_at(0, "constraints", limits.VARIABLES)
    size = numbers.count_at(1, "items", limits.VARIABLES)
    needed = 2 + size + rows + rows * size
    if len(numbers) != needed + 1 and (len(numbers) != needed or _ends_in_optimum(numbers)):
        why = f"{rows:,} constraints, {size:,} items and the optimum in OR-Library's layout"
        raise numbers.wrong_count(needed + 1, why)
    profits, capacities, weights = np.split(numbers.values[2:needed], [size, size + rows])
    return Items(profits, weights.reshape(rows, size), capacities)


def _ends_in_optimum(numbers: Numbers) -> bool:
    """Whether the last number stands apart, so that it cannot make up for a lost weight."""
    lengths = numbers.line_lengths
    alone = lengths[-1] == 1 and lengths.count(1) == 1
    return alone and bool(numbers.values[-1] > numbers.values[2 : 2 + int(numbers.values[1])].max())


def _read_sequence(numbers: Numbers, start: int, count: int) -> list[Items]:
    """For each problem: items, constraints, optimum, profits, a row a constraint, capacities."""
    problems = []
    for position in range(1, count + 1):
        size = numbers.count_at(start, f"items of problem {position} of {count}", limits.VARIABLES)
        rows = numbers.count_at(start + 1, "constraints", limits.VARIABLES)
        needed = 3 + size + rows * size + rows
        left = len(numbers) - start
        if left < needed or (position == count and left > needed):
            why = f"problem {position} of {count} ({size:,} items, {rows:,} constraints)"
            raise numbers.wrong_count(needed, why, start)
        body = numbers.values[start + 3 : start + needed]
        profits, weights, capacities = np.split(body, [size, size + rows * size])
        problems.append(Items(profits, weights.reshape(rows, size), capacities))
        start += needed
    return problems
