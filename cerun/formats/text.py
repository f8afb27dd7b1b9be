"""The one place where a user's file becomes text."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from cerun.common import limits
from cerun.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
# Accented letters and punctuation in UTF-8, which no text in Windows-1252 has by chance.
_SURELY_UTF_8 = re.compile(rb"([\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]|\xef\xbb\xbf)")
# What editors, word processors and joined files leave behind.
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",
    "\xa0": " ",
    "\u202f": " ",
    "\u2212": "-",
}


@dataclass(frozen=True)
class TextFile:
    """Decoded text with plain newlines, and the path that errors name."""

    path: Path
    text: str

    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, stripped, each with its number."""
        numbered = enumerate(self.text.split("\n"), start=1)
        return [(number, stripped) for number, line in numbered if (stripped := line.strip())]

    def error(self, line: int | None, message: str) -> InputError:
        """An error to raise, at a line counted from 1, or at the whole file for None."""
        return InputError(f"{place(self.path, line)}: {message}")


def shown(path: Path) -> str:
    """A path as the user would write it: relative where it is below the working directory."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def place(path: Path, line: int | None) -> str:
    """How an error names its source, as in `items.csv, line 3`."""
    return shown(path) if line is None else f"{shown(path)}, line {line}"


def bare_suffix(path: Path) -> str:
    """The file's ending in lower case, looking through `.gz`."""
    return os.path.splitext(path.name.lower().removesuffix(".gz"))[1]


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> TextFile:
    """Decodes UTF-8, -16, -32 or Windows-1252, gzipped or not. Refuses empty and binary files."""
    text = _decode(_read_bytes(path, most_bytes), path)
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    if "\0" in text:
        raise InputError(f"{shown(path)}: this is a binary file, not text.")
    if not text.strip():
        raise InputError(f"{shown(path)}: the file is empty.")
    return TextFile(path, text)


def _read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(min(most, os.fstat(file.fileno()).st_size or most) + 1)
    except OSError as error:
        raise InputError(f"{shown(path)}: cannot be read ({error.strerror}).") from None
    if data.startswith(_GZIP) and len(data) <= most:
        data = _unzip(data, most, path)
    if len(data) > most:
        raise InputError(f"{shown(path)}: the file is above the limit of {most // 2**20} MiB.")
    if data.startswith(_ZIP):
        raise InputError(
            f"{shown(path)}: this is a workbook or a zip archive. Save it as CSV, or unpack it."
        )
    return data


def _unzip(data: bytes, most: int, path: Path) -> bytes:
    import gzip
    import io
    import zlib

    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{shown(path)}: the gzip data is damaged ({error}).") from None


def _decode(data: bytes, path: Path) -> str:
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding) if encoding else _utf_8_or_windows(data)
    except UnicodeDecodeError:
        raise InputError(f"{shown(path)}: the text cannot be decoded. Save it as UTF-8.") from None


def _utf_8_or_windows(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:  # a file that two editors have saved can hold both
        parts = enumerate(_SURELY_UTF_8.split(data))
        return "".join(part.decode("utf-8" if at % 2 else "cp1252") for at, part in parts)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:200]
    for zeros, encoding in (head[1::2], "utf-16-le"), (head[::2], "utf-16-be"):
        if 2 * zeros.count(0) > len(zeros) and zeros.count(0) > 0.9 * head.count(0):
            return encoding
    return None
