"""Tables as spreadsheets save them: any usual separator, decimal commas, a title on top."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cerun.common import limits
from cerun.common.wording import listing, shortened
from cerun.engine.arrays import Array
from cerun.formats.cells import decimal_signs, plain_number, unclear_sign
from cerun.formats.numbers import is_number
from cerun.formats.rows import Row, split_rows, without_totals
from cerun.formats.text import TextFile

SEPARATORS = ",;\t|"
# The header is looked for in this many rows.
TITLE_ROWS = 30
INFINITY = ("inf", "+inf", ".inf", "infinity", "∞")


def folded(name: str) -> str:
    """A column's name without regard to case, or to the signs between its words."""
    return "_".join(re.split(r"[\s_-]+", name.strip().casefold()))


@dataclass(frozen=True)
class Table:
    """A header and rows of cells as text. Errors name the cell's line and column."""

    file: TextFile
    separator: str
    header: list[str]
    rows: list[Row]

    def find(self, names: Sequence[str]) -> int | None:
        """The column that goes by the first of these names that the table has."""
        columns = [folded(name) for name in self.header]
        return next((columns.index(name) for name in names if name in columns), None)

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
        return decimal_signs(cell for _, cells in self.rows for cell in cells)

    @cached_property
    def _columns_with_whole_numbers(self) -> set[int]:
        return {at for _, cells in self.rows for at, cell in enumerate(cells) if cell.isdecimal()}


def find_table(file: TextFile, required: Mapping[str, Sequence[str]]) -> Table | None:
    """The table whose header has each required column under one of its names."""
    for separator, position, found in _header_matches(file, required):
        if len(found) == len(required):
            return _table_from(file, separator, split_rows(file, separator)[position:])
    return None


def _header_matches(
    file: TextFile, required: Mapping[str, Sequence[str]]
) -> Iterator[tuple[str, int, list[str]]]:
    for separator in SEPARATORS:
        for position, (_, cells) in enumerate(split_rows(file, separator, TITLE_ROWS)):
            if sum(map(bool, cells)) > 1:
                names = {folded(cell) for cell in cells}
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
    return Table(file, separator, header[:width], without_totals(padded))
