"""One placeholder of a deck, such as `{{width:10.4E}}`, and the text that it writes for a value."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from cerun.errors import RunError

# CalculiX and Abaqus read only so many characters of a number, and would lose its exponent.
PLAIN_CHARACTERS = 20
_WIDTH = re.compile(r"(?:fit|(?:.?[<>=^])?[-+ ]?#?0?)(\d*)")
_FIT = re.compile(r"fit[1-9]\d*")


@dataclass(frozen=True)
class Placeholder:
    """A `{{name:style}}` in a deck.

    Its `style` is empty, `fitN`, or a format of Python's in which `D` may stand for `E`.
    """

    name: str
    # Empty for the whole of it; else an entry, a row, or a row and a column.
    entry: tuple[int, ...]
    style: str
    # The variable is declared an integer, so `fitN` writes it without a decimal point.
    is_integer: bool = False

    def __str__(self) -> str:
        return self.in_style(self.style)

    def in_style(self, style: str) -> str:
        """How a deck would spell this placeholder with another format."""
        entry = "".join(f"[{at}]" for at in self.entry)
        return "{{" + self.name + entry + f":{style}" * bool(style) + "}}"

    @property
    def width(self) -> int:
        """The columns of its field, or 0 where it has no fixed field."""
        match = _WIDTH.match(self.style)
        return int(match[1] or 0) if match else 0

    @property
    def advice(self) -> str:
        """A sentence that offers a format which keeps more of a value."""
        if _FIT.fullmatch(self.style):
            return "Give it a wider field, or use other units."
        if self.width:
            return f"Write {self.in_style(f'fit{self.width}')} for the most digits that fit."
        return f"Write {self.in_style('')}, without a format, for all the digits."

    def filled(self, values: Mapping[str, Any]) -> str:
        """The text for its value. A vector's entries have spaces between them, or else a width."""
        value = reduce(getitem, self.entry, values[self.name])
        if isinstance(value, list):
            return ("" if self.width else " ").join(map(self._field, np.ravel(value).tolist()))
        return self._field(value)

    def rounded(self, value: float) -> float:
        """The number that a program reads where this placeholder has written `value`."""
        try:
            return float(self.text(value).replace("D", "E")) + 0.0  # which turns -0.0 into 0.0
        except ValueError:  # it is not written as a plain number, or its call will fail
            return value

    def text(self, value: Any) -> str:
        """One value, which may be wider than the field. Raises `ValueError` or `TypeError`."""
        if _FIT.fullmatch(self.style):
            is_real = type(value) in (int, float) and not self.is_integer
            return (fitted(value, self.width) if is_real else str(value)).rjust(self.width)
        is_integer = isinstance(value, float) and value.is_integer() and self.style.endswith("d")
        text = format(int(value) if is_integer else value, self.style.replace("D", "E"))
        if not self.style and isinstance(value, float) and len(text) > PLAIN_CHARACTERS:
            return _shortened_number(value)
        return text.replace("E", "D") if self.style.endswith("D") else text

    def _field(self, value: Any) -> str:
        text = self.text(value)
        if 0 < self.width < len(text):  # it would push all that follows out of its columns
            advice = "" if isinstance(value, str) else f" {self.advice}"
            raise RunError(f"'{text}' does not fit the {self.width} columns of {self}.{advice}")
        return text


def _shortened_number(value: float) -> str:
    """In a form that JSON and every language read too, which `fitted` does not promise."""
    texts = (f"{value:.{digits}g}" for digits in range(16, 0, -1))
    return next(text for text in texts if len(text) <= PLAIN_CHARACTERS)


def fitted(value: float, width: int) -> str:
    """The nearest real number of at most `width` characters; or a longer one, if none fits.

    It always has a decimal point. Without one, Nastran refuses a real, and Fortran's fixed formats
    put in a point of their own.
    """
    if not math.isfinite(value):
        return str(value)
    needed = len(f"{abs(value)!r}".partition("e")[0].replace(".", "").strip("0")) or 1
    for digits in range(min(needed, width), 0, -1):
        for text in _spellings(value, digits):
            if len(text) <= width:
                return text
    return min(_spellings(value, 1), key=len)


def _spellings(value: float, digits: int) -> Iterator[str]:
    """The value to so many significant digits, in the more usual forms first."""
    mantissa, _, power = f"{abs(value):.{digits - 1}e}".partition("e")
    sign, figures, exponent = "-" * (value < 0), mantissa.replace(".", ""), int(power)
    if exponent >= 0:
        yield f"{sign}{figures[: exponent + 1].ljust(exponent + 1, '0')}.{figures[exponent + 1 :]}"
    else:
        for zero in "0", "":
            yield f"{sign}{zero}.{'0' * (-exponent - 1)}{figures}"
    # Moving the point can save a digit of the exponent, as in .123E-9 for 1.23E-10.
    for before in 1, 0, digits:
        yield f"{sign}{figures[:before]}.{figures[before:]}E{exponent + 1 - before}"
