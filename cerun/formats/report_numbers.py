"""Numbers as simulators write them: alone, at the end of a text, or in a column of a table."""

import csv
import re
from dataclasses import dataclass

from cerun.common.wording import shortened
from cerun.formats.cells import looks_numeric
from cerun.formats.tables.rows import without_totals
from cerun.formats.tables.table import folded, without_unit

# Fortran writes D for a double's exponent, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([-+]?\d+)|([-+]\d{3}))")
# Nastran writes no letter before any exponent, and always a point.
_NASTRAN = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{1,2})")
# A word, with any unit in brackets that follows it.
_WORD = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?")
_RULE = re.compile(r"[-=+|_:\s]*")
# None stands for white space.
SEPARATORS = ("\t", ";", "|", ",", None)


def number_in(text: str) -> float:
    """As C, Fortran or Nastran write it. Raises `ValueError`."""
    try:
        return float(text)
    except ValueError:
        if match := _FORTRAN.fullmatch(text.strip()) or _NASTRAN.fullmatch(text.strip()):
            return float(f"{match[1]}e{match[2] or match[3]}")
        raise


def _is_number(text: str) -> bool:
    try:
        number_in(text)
    except ValueError:
        return False
    return True


def last_numbers_in(text: str) -> list[str]:
    """The last word of a text, and the numbers that come straight before it.

    A word such as 1,5 may have a decimal comma. It is left whole, and so refused, unless the first
    line is the header of a CSV file.
    """
    head, last = text.partition("\n")[0], text.rpartition("\n")[2]
    is_header = ", " not in head and not any(map(_is_number, head.split(",")))
    is_csv = is_header and 0 < head.count(",") == last.count(",")
    words = []
    for word in text.replace(";", " ").split():
        parts = word.removesuffix(",").split(",")
        is_list = is_csv or (not looks_numeric(word) and all(map(_is_number, parts)))
        words += parts if is_list else [word]
    first = len(words) - 1
    while first > 0 and (_is_number(words[first - 1]) or words[first - 1].startswith("**")):
        first -= 1
    return words[first:]


@dataclass(frozen=True)
class _Header:
    separator: str | None
    width: int
    # The position of the column that is wanted.
    column: int


def column_in(text: str, name: str) -> list[str]:
    """A column's cells, from every table in the text that has it. Raises `ValueError`.

    Titles, rules, units, totals and messages between the rows are passed over.
    """
    header, rows, other_width = None, list[tuple[int, list[str]]](), 0
    first: list[str] | None = None
    cells_found: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if new := _header_in(line, name):
            cells_found += _column_of(rows, header)
            header, rows, first, other_width = new, [], None, 0
        elif header and not (_RULE.fullmatch(line) or line.lstrip().startswith("#")):
            cells = _cells(line, header.separator)
            if _is_prose(cells, first, header):
                # Below the rows, it may be the header of another table.
                other_width = len(cells) if rows else 0
            elif len(cells) != other_width:
                if len(cells) != header.width:
                    fault = f"{len(cells)} cells, and not {header.width}"
                    raise ValueError(f"has {fault}, in the row '{shortened(line.strip())}'")
                first = first or cells
                rows.append((number, cells))
    if header is None:
        raise ValueError(f"has no column '{name}'")
    return cells_found + _column_of(rows, header)


def _column_of(rows: list[tuple[int, list[str]]], header: _Header | None) -> list[str]:
    return [cells[header.column] for _, cells in without_totals(rows)] if header else []


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return _WORD.findall(line)
    line = line.strip().strip("|") if separator == "|" else line.rstrip(" ")
    split = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in split]
    if separator == ",":
        return cells
    return [c.replace(",", ".") if _is_number(c.replace(",", ".")) else c for c in cells]


def _header_in(line: str, name: str) -> _Header | None:
    if folded(name).partition("_")[0] not in line.casefold():
        return None
    for separator in SEPARATORS:
        cells = (
            _cells(line.lstrip().removeprefix("#"), separator)
            if not separator or separator in line
            else []
        )
        found = [at for at, cell in enumerate(cells) if cell == name] or [
            at
            for at, cell in enumerate(cells)
            if folded(name) in (folded(cell), without_unit(cell))
        ]
        if found and not any(map(_is_number, cells)):
            if len(found) > 1:
                raise ValueError(f"has the column '{name}' twice")
            return _Header(separator, len(cells), found[0])
    return None


def _is_prose(cells: list[str], first: list[str] | None, header: _Header) -> bool:
    """Whether a line is no row: it has no number, or words where the first row has numbers."""
    words = [not _is_number(cell) and any(map(str.isalpha, cell)) for cell in cells]
    if len(cells) != header.width:
        return 2 * sum(words) >= len(cells)
    if first is None or header.width == 1:
        return any(words) and not any(map(_is_number, cells))
    others = (at for at in range(header.width) if at != header.column)
    return any(words[at] and _is_number(first[at]) for at in others) or all(words)
