"""A column of a table in a simulator's report, where other text may stand around the table.

Where it is not clear which lines belong to the table, the report is refused and never guessed at.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from cerun.common.wording import shortened
from cerun.formats.report_numbers import is_number
from cerun.formats.tables.rows import without_totals
from cerun.formats.tables.table import folded, without_unit

# Cells that white space separates: single words, or words that at most one space joins.
WORDS, ALIGNED = "words", "aligned"
SEPARATORS = ("\t", ";", "|", ",", WORDS, ALIGNED)
_CELLS = {
    # With any unit in brackets that follows the word.
    WORDS: re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?'),
    ALIGNED: re.compile(r"\S+(?: (?![-+]?[.\d])\S+)*"),
}
# Where two of Fortran's fixed fields touch, as in 1.100E+00-2.100E+00.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_RULE = re.compile(r"[-=+|_:,;\s]*|\s*#.*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%]|(?:[kMGmcuµnp]?(?:[msgthlNVAWJKCF]|Pa|Hz|sec|min|rad|deg)(?:\^?\d)?[/*]?)+"
)


@dataclass(frozen=True)
class _Header:
    separator: str
    cells: tuple[str, ...]
    # The position of the column that is wanted.
    column: int

    @property
    def is_spaced(self) -> bool:
        return self.separator in _CELLS

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a line with these cells could be a row under it."""
        has_value = any(is_number(cell) or cell.startswith("**") for cell in cells)
        return len(cells) == len(self.cells) and has_value


def column_in(text: str, name: str) -> list[str]:
    """A column's cells, from each table that has it. Raises `ValueError` with what the text "has".

    Titles, rules, comments, a row of units, and a row that totals those above are passed over.
    """
    lines = text.split("\n")
    found = [(at, header) for at in range(len(lines)) if (header := _header_at(lines, at, name))]
    if not found:
        raise ValueError(f"has no column '{name}' with rows under it")
    if len({header.cells for _, header in found}) > 1:
        raise ValueError(f"has the column '{name}' in different tables. Give it a pattern")
    ends = [at for at, _ in found[1:]] + [len(lines)]
    return [
        cells[header.column]
        for (at, header), end in zip(found, ends, strict=True)
        for cells in _rows(lines[at + 1 : end], header)
    ]


def _header_at(lines: Sequence[str], at: int, name: str) -> _Header | None:
    """A line is a header only if a row comes next. A title may have the column's name too."""
    if folded(name).partition("_")[0] not in lines[at].casefold():
        return None
    for separator in (s for s in SEPARATORS if s in _CELLS or s in lines[at]):
        cells = _cells(lines[at].lstrip().removeprefix("#"), separator)
        places = [place for place, cell in enumerate(cells) if cell == name] or [
            place
            for place, cell in enumerate(cells)
            if folded(name) in (folded(cell), without_unit(cell))
        ]
        if not places or any(map(is_number, cells)):
            continue
        header = _Header(separator, tuple(cells), places[0])
        below = (lines[later] for later in range(at + 1, len(lines)))
        first, second = [*islice(_filled(below, separator), 2), [], []][:2]
        has_units = len(first) == len(cells) and (
            not header.is_spaced or all(map(_UNIT.fullmatch, first))
        )
        if header.fits(first) or (has_units and header.fits(second)):
            if len(places) > 1:
                raise ValueError(f"has the column '{name}' twice")
            return header
    return None


def _filled(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    return (_cells(line, separator) for line in lines if not _RULE.fullmatch(line))


def _rows(lines: Sequence[str], header: _Header) -> list[list[str]]:
    rows: list[list[str]] = []
    # Since the last row: whether there was a blank line, and the last line of other text.
    has_gap, text = False, list[str]()
    for line in lines:
        if _RULE.fullmatch(line):
            has_gap |= bool(rows) and not line.strip()
            continue
        cells = _cells(line, header.separator)
        is_apart = has_gap or bool(text)
        if not rows:
            rows += [cells] * header.fits(cells)
        elif header.fits(cells) and not _is_remark(cells, rows[0], header, is_apart):
            if len(text) == len(cells) and has_gap:
                break  # that text was the header of another table
            if text and (header.is_spaced or len(text) > 1):
                raise ValueError(_unclear(line))
            rows.append(cells)
            has_gap, text = False, []
        elif not is_apart and _is_damaged_row(cells, rows[0]):
            fault = f"{len(cells)} cells, and not {len(header.cells)}"
            raise ValueError(f"has {fault}, in the row '{shortened(line.strip())}'")
        else:
            text = cells
    rows = [cells for _, cells in without_totals([(0, cells) for cells in rows])]
    if header.is_spaced and _has_other_labels(rows[-1], rows[0], header):
        raise ValueError(_unclear(" ".join(rows[-1])))
    return rows


def _unclear(line: str) -> str:
    quoted = shortened(line.strip())
    return f"has the line '{quoted}', which may or may not be a row of the table. Give it a pattern"


def _is_remark(cells: list[str], first: list[str], header: _Header, is_apart: bool) -> bool:
    """Whether a line such as `Elapsed: 3.2` only happens to have as many words as a row."""
    return (
        header.is_spaced
        and _has_other_labels(cells, first, header)
        and (is_apart or cells[0].endswith(":") or "=" in cells)
    )


def _has_other_labels(cells: list[str], first: list[str], header: _Header) -> bool:
    """Whether it has a word where the first row has a number, outside the wanted column."""
    return any(
        is_number(above) and not is_number(cell) and any(map(str.isalpha, cell))
        for at, (cell, above) in enumerate(zip(cells, first, strict=True))
        if at != header.column
    )


def _is_damaged_row(cells: list[str], first: list[str]) -> bool:
    """For a line with too few or too many cells: whether it was still meant as a row."""
    numbers = sum(map(is_number, cells))
    if len(cells) == len(first) or cells[0].endswith(":"):
        return False
    has_label_of_several_words = not is_number(first[0]) and numbers == sum(map(is_number, first))
    return 2 * numbers > len(cells) or has_label_of_several_words


def _cells(line: str, separator: str) -> list[str]:
    if separator in _CELLS:
        return [cell.strip('"') for cell in _CELLS[separator].findall(_TOUCHING.sub(" ", line))]
    line = line.strip().strip("|") if separator == "|" else line.rstrip(" ")
    try:
        cells = [
            c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise ValueError(f"has a line that cannot be read ({error})") from None
    if separator == ",":
        return cells
    return [c.replace(",", ".") if is_number(c.replace(",", ".")) else c for c in cells]
