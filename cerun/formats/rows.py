"""A file as rows of cells, without what a spreadsheet adds to them."""

import csv
import io
import math
import re

from cerun.formats.numbers import is_number
from cerun.formats.text import TextFile

# 1 234, 1,234,567 and 1.234,5; but not 1,234.
_CLEARLY_GROUPED = re.compile(
    r"(?![-+]?\d+[.,]\d+$)[-+]?[1-9]\d{0,2}(?P<sign>[ ',.])\d{3}((?P=sign)\d{3})*"
    r"((?!(?P=sign))[.,]\d+)?",
    re.ASCII,
)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum):?", re.IGNORECASE)

# The number of its line, and its cells.
Row = tuple[int, list[str]]


def plain_number(cell: str) -> str:
    """Without a decimal comma, and without thousands separators that can be nothing else."""
    if grouped := _CLEARLY_GROUPED.fullmatch(cell):
        cell = cell.replace(grouped["sign"], "")
    return cell.replace(",", ".", 1)


def looks_numeric(cell: str) -> bool:
    return is_number(plain_number(cell))


def is_remark(line: str) -> bool:
    """A comment, or the fence around a table that was pasted from Markdown."""
    return line.startswith(("#", "```"))


def split_rows(file: TextFile, separator: str, most: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(file.text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            is_comment = bool(cells) and is_remark(cells[0]) and not any(cells[1:])
            if any(cells) and not is_comment:
                rows.append((reader.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        if most is None:
            raise file.error(reader.line_num, f"the row cannot be read ({error}).") from None
    return rows


def without_totals(rows: list[Row]) -> list[Row]:
    kept: list[Row] = []
    for row in rows:
        if not _is_total(row[1], kept):
            kept.append(row)
    return kept


def _is_total(cells: list[str], above: list[Row]) -> bool:
    """Whether a row is a spreadsheet's sum: it says so, and one of its cells adds up."""

    def value(cell: str) -> float:
        return float(plain_number(cell)) if looks_numeric(cell) else 0.0

    def sum_above(column: int) -> float:
        return sum(value(row[column]) for _, row in above if column < len(row))

    return any(map(_TOTAL.fullmatch, cells)) and any(
        value(cell) and math.isclose(value(cell), sum_above(column))
        for column, cell in enumerate(cells)
    )
