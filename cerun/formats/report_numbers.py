"""Numbers as simulators write them: alone, or at the end of a text."""

import re

from cerun.formats.cells import looks_numeric

# Fortran writes D for a double's exponent, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([-+]?\d+)|([-+]\d{3}))")
# Nastran writes no letter before any exponent, and always a point.
_NASTRAN = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{1,2})")


def number_in(text: str) -> float:
    """As C, Fortran or Nastran write it. Raises `ValueError`."""
    try:
        return float(text)
    except ValueError:
        if match := _FORTRAN.fullmatch(text.strip()) or _NASTRAN.fullmatch(text.strip()):
            return float(f"{match[1]}e{match[2] or match[3]}")
        raise


def is_number(text: str) -> bool:
    """Whether `number_in` can read it."""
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
    is_header = ", " not in head and not any(map(is_number, head.split(",")))
    is_csv = is_header and 0 < head.count(",") == last.count(",")
    words = []
    for word in text.replace(";", " ").split():
        parts = word.removesuffix(",").split(",")
        is_list = is_csv or (not looks_numeric(word) and all(map(is_number, parts)))
        words += parts if is_list else [word]
    first = len(words) - 1
    while first > 0 and (is_number(words[first - 1]) or words[first - 1].startswith("**")):
        first -= 1
    return words[first:]
