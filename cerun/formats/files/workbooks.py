"""A sheet of an Excel or OpenDocument workbook, as text with tabs between its cells.

The reader holds a sheet as one rectangle, so a file of a few hundred bytes can ask it for
terabytes, and it aborts the process where that fails. So it runs in a process of its own.
"""

import io
import json
import re
import sys
from contextlib import suppress
from typing import Any

from cerun.common import limits
from cerun.common.wording import listing, suggestion
from cerun.formats.cells import unclear_sign
from cerun.formats.files.compression import ZIP, Refusal

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# A formula's cell with no value, unless the value is an empty text.
_NO_VALUE = re.compile(rb'(?<!t="str")><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>| t="e"')

Sheet = list[list[Any]]


def is_workbook(data: bytes) -> bool:
    """For bytes that have been unpacked, so that a zip archive can be nothing else."""
    return data.startswith((ZIP, _COMPOUND_FILE))


def read_sheet(data: bytes, wanted: str | None, most: int, refusal: Refusal) -> tuple[str, str]:
    """The sheet's name and its text. It need not be named if it is the only one with a table."""
    names, sheets = _read(data, wanted, most, refusal)
    if wanted is not None and not sheets:
        raise refusal(f"there is no sheet '{wanted}'. {suggestion(wanted, names)}")
    tables = [name for name, rows in sheets.items() if _holds_table(rows)] or [*sheets][:1]
    if not tables:
        raise refusal("the workbook has no sheet of cells.")
    if len(tables) > 1:
        raise refusal(
            f"the sheets {listing(map(repr, tables))} all hold tables. "
            f"Pick one by adding '#{tables[0]}' to the file's name."
        )
    return tables[0], _as_text(sheets[tables[0]])


def has_formulas_without_values(data: bytes) -> bool:
    """Those that failed, or that a library wrote. The reader takes their cells as empty."""
    from zipfile import ZipFile

    with suppress(Exception), ZipFile(io.BytesIO(data)) as archive:  # the reader was content
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(_NO_VALUE.search(archive.read(name)) for name in sheets)
    return False


def _read(
    data: bytes, wanted: str | None, most: int, refusal: Refusal
) -> tuple[list[str], dict[str, Sheet]]:
    import subprocess

    from cerun.formats.files import workbook_process

    request = json.dumps([wanted, most, limits.WORKBOOK_CELLS, limits.WORKBOOK_MEMORY])
    command = [sys.executable, "-P", workbook_process.__file__, request]
    ended = subprocess.run(command, input=data, capture_output=True, check=False)
    limit = f"the limit of {limits.WORKBOOK_CELLS:,} cells and {most // 2**20} MiB"
    if ended.returncode:
        advice = "Delete what lies far from the table, or save that as CSV."
        raise refusal(f"the workbook unfolds beyond {limit}. {advice}")
    answer = json.loads(ended.stdout)
    if "fault" in answer:
        fault = f"it cannot be read as a workbook within {limit} ({answer['fault']})."
        raise refusal(f"{fault} Save the table as CSV.")
    return answer["names"], answer["sheets"]


def _holds_table(rows: Sheet) -> bool:
    filled = ([cell for cell in row if cell != ""] for row in rows)
    return sum(len(row) > 1 or isinstance(row[0], int | float) for row in filled if row) > 1


def _as_text(rows: Sheet) -> str:
    return "\n".join("\t".join(map(_cell_text, row)) for row in rows)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
        return text + "0" if unclear_sign(text) else text  # 1.2340 cannot be thousands
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text
