"""Tables as spreadsheets save them: any usual separator, decimal commas, a title on top."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from cerun.common import limits
from cerun.common.wording import listing, shortened
from cerun.engine.arrays import Array
from cerun.formats.cells import (
    INFINITY,
    NOTHING,
    decimal_signs,
    has_unit,
    is_number,
    looks_numeric,
    plain_number,
    unclear_sign,
)
from cerun.formats.files.text import TextFile
from cerun.formats.tables.rows import Row, split_rows, without_totals

SEPARATORS = ",;\t|"
# The header is looked for in this many rows.
TITLE_ROWS = 30
_MEASURES = {
    *[
        "mm",
        "cm",
        "m",
        "km",
        "ft",
        "mi",
        "miles",
        "g",
        "kg",
        "t",
        "lb",
        "lbs",
        "oz",
        "ml",
        "l",
        "s",
        "min",
        "h",
    ]
}
_UNIT_IN_HEADING = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
# In a row of units, what may stand under a column of names.
_NO_UNIT = re.compile(r"|-+|[(\[].*[)\]]|\(?units?\)?:?|text|string|name", re.IGNORECASE)


def folded(name: str) -> str:
    """A column's name without regard to case, or to the signs between its words."""
    return "_".join(re.split(r"[\s_-]+", name.strip().casefold()))


def unit_in(heading: str) -> str:
    """What a heading such as `Weight (kg)` has in brackets, if anything."""
    match = _UNIT_IN_HEADING.fullmatch(heading)
    return match[2].strip() if match else ""


def without_unit(heading: str) -> str:
    """The folded name in a heading such as `Weight (kg)`."""
    match = _UNIT_IN_HEADING.fullmatch(heading)
    return folded(match[1] if match else heading)


@dataclass(frozen=True)
class Table:
    """A header and rows of cells as text. Errors name the cell's line and column."""

    file: TextFile
    separator: str
    header: list[str]
    rows: list[Row]
    # The row of units under the header, if there is one.
    units: Sequence[str] = ()

    def find(self, names: Sequence[str]) -> int | None:
        """The column that goes by the first of these names that the table has."""
        for columns in [*map(folded, self.header)], [*map(without_unit, self.header)]:
            if found := [name for name in names if name in columns]:
                if columns.count(found[0]) > 1:
                    raise self.file.error(None, f"the column '{found[0]}' stands twice.")
                return columns.index(found[0])
        return None

    def unit(self, column: int) -> str:
        """From the heading or the row of units; empty where there is none."""
        below = self.units[column] if self.units else ""
        return (unit_in(self.header[column]) or below).strip("()[]- ")

    def require_one_unit(self, columns: Sequence[int]) -> None:
        """Refuse columns that are added or compared, if they state different units."""
        units = {self.unit(column).casefold(): column for column in columns if self.unit(column)}
        if len(units) > 1:
            stated = (f"'{self.header[c]}' is in {self.unit(c)}" for c in units.values())
            raise self.file.error(None, f"{listing(stated)}. Convert them to one unit.")

    def probabilities(self, column: int) -> Array:
        """A column as floats, where percentages are divided by 100."""
        in_percent = self.unit(column) in ("%", "percent")
        if in_percent and not any(cells[column].endswith("%") for _, cells in self.rows):
            # A spreadsheet shows 90% and stores 0.9.
            in_percent = self.numbers(column).max() > 1
            if not in_percent and self.file.sheet is None:
                heading = self.header[column]
                self.file.caution(None, f"under '{heading}', 1 is taken as 100%: none is above 1.")

        def value(line: int, cells: list[str]) -> float:
            cell = cells[column].removesuffix("%").rstrip()
            number = self.number((line, [*cells[:column], cell]), column)
            is_percentage = cell != cells[column] or in_percent
            return float(Decimal(repr(number)) / 100) if is_percentage else number

        return np.array([value(*row) for row in self.rows])

    def column(self, names: Sequence[str]) -> int:
        """`find`, for a column that the table was required to have."""
        found = self.find(names)
        assert found is not None
        return found

    def texts(self, column: int) -> list[str]:
        """A column's cells. An empty one is refused."""
        for line, cells in self.rows:
            if not cells[column]:
                raise self.file.error(line, f"the cell under '{self.header[column]}' is empty.")
        return [cells[column] for _, cells in self.rows]

    def is_prose(self, column: int) -> bool:
        """Whether no cell even starts like a number, as "4.5 kg" does."""
        return not any(re.match(r"\W{0,2}\d", cells[column]) for _, cells in self.rows)

    def numbers(self, column: int, infinite: bool = False) -> Array:
        """A column as floats. With `infinite`, a cell may also be one of `INFINITY`."""

        def value(row: Row) -> float:
            is_infinite = infinite and row[1][column].lower() in INFINITY
            return math.inf if is_infinite else self.number(row, column)

        return np.array([value(row) for row in self.rows])

    def number(self, row: Row, column: int) -> float:
        """One cell as a float. It is refused where its comma or point may group thousands."""
        line, cell = row[0], row[1][column]
        plain = plain_number(cell)
        if (sign := unclear_sign(cell)) and self._may_group_thousands(sign, column):
            fault = (
                f"'{cell}' may hold decimals or thousands. Write it without a thousands separator, "
                "and with the decimal sign of the other cells"
            )
        elif not is_number(plain):
            fault = f"'{shortened(cell)}' is not a number" if cell else "the cell is empty"
        elif abs(float(plain)) > limits.MAGNITUDE:
            fault = f"'{shortened(cell)}' is above the limit of {limits.MAGNITUDE:g}"
        else:
            return float(plain)
        raise self.file.error(line, f"under '{self.header[column]}', {fault}.")

    def _may_group_thousands(self, sign: str, column: int) -> bool:
        if self._decimal_signs:
            return self._decimal_signs != {sign}
        # Locales that separate by semicolons group thousands by a point, as in 950 and 1.234.
        if self.separator == ";":
            return sign == "." and column in self._columns_with_whole_numbers
        return sign == ","

    @cached_property
    def _decimal_signs(self) -> set[str]:
        return decimal_signs(cell.rstrip(" %") for _, cells in self.rows for cell in cells)

    @cached_property
    def _columns_with_whole_numbers(self) -> set[int]:
        return {at for _, cells in self.rows for at, cell in enumerate(cells) if cell.isdecimal()}


def find_table(file: TextFile, required: Mapping[str, Sequence[str]]) -> Table | None:
    """The table whose header has each required column under one of its names."""
    for separator, position, found in _header_matches(file, required):
        if len(found) == len(required):
            rows = split_rows(file, separator)[position:]
            # A row that heads groups of columns may have such a name too, as in `Values`.
            below = set(map(without_unit, rows[1][1])) if len(rows) > 2 else set()
            is_above = all(below.intersection(names) for names in required.values())
            return _table_from(file, separator, rows[is_above and not all(rows[0][1]) :])
    return None


def _header_matches(
    file: TextFile, required: Mapping[str, Sequence[str]]
) -> Iterator[tuple[str, int, list[str]]]:
    for separator in file.separators(SEPARATORS):
        for position, (_, cells) in enumerate(split_rows(file, separator, TITLE_ROWS)):
            if sum(map(bool, cells)) > 1:
                names = set(map(without_unit, cells))
                yield separator, position, [c for c in required if names.intersection(required[c])]


def read_table(file: TextFile, required: Mapping[str, Sequence[str]]) -> Table:
    """`find_table`, but a file with no such header is refused, naming the missing columns."""
    if table := find_table(file, required):
        return table
    best_found = max((found for *_, found in _header_matches(file, required)), key=len, default=[])
    missing = [f"'{column}'" for column in required if column not in best_found]
    raise file.error(
        file.lines()[0][0],
        f"found no header row with the column {listing(missing or required)}. "
        f"The table needs {listing(required)}, separated by commas, semicolons or tabs.",
    )


def _table_from(file: TextFile, separator: str, rows: list[Row]) -> Table:
    (header_line, header), *body = rows
    names = [folded(name) for name in header if name]
    for name in names:
        if names.count(name) > 1:
            raise file.error(header_line, f"the column '{name}' stands twice.")
    if not body:
        raise file.error(header_line, "the table has a header but no rows.")
    width = max(column for column, name in enumerate(header) if name) + 1
    for line, cells in body:
        if any(cells[width:]):
            hint = " A decimal comma needs ';' between the cells." if separator == "," else ""
            raise file.error(line, f"expected {width} cells, found {len(cells)}.{hint}")
    padded = [(line, (cells + [""] * width)[:width]) for line, cells in body]
    units = padded.pop(0)[1] if _starts_with_units(padded) else []
    while len(padded) > 1 and len(padded[-1][1][0].split()) > 2 and not any(padded[-1][1][1:]):
        padded.pop()  # a footnote
    table = Table(file, separator, header[:width], without_totals(padded), units)
    if (column := table.find(("unit", "units"))) is not None:
        stated = {cells[column].lower() for _, cells in table.rows} & _MEASURES
        if len(stated) > 1:
            raise file.error(
                header_line, f"its rows are in {listing(sorted(stated))}. Use one unit."
            )
    return table


def _starts_with_units(body: list[Row]) -> bool:
    """Whether the first row has words over the columns of numbers, and names nothing."""
    first, below = body[0][1], [cells for _, cells in body[1:TITLE_ROWS]]
    numeric = [
        any(looks_numeric(cells[c].rstrip(" %")) for cells in below) for c in range(len(first))
    ]
    units = [cell for cell, is_numeric in zip(first, numeric, strict=True) if is_numeric]
    others = [cell for cell, is_numeric in zip(first, numeric, strict=True) if not is_numeric]
    return bool(
        (any(unit.lower() not in (*NOTHING, *INFINITY) for unit in units) or (others and units))
        and not any(looks_numeric(unit.rstrip(" %")) or has_unit(unit) for unit in units)
        and all(map(_NO_UNIT.fullmatch, others))
    )
