"""A vector written as the digits 0 and 1."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.formats.files.text import TextFile


def read_bits(file: TextFile) -> Array:
    """Every digit, in order. Spaces, commas, semicolons and `#` comments are passed over."""
    digits = []
    for number, line in file.lines():
        for sign in line.partition("#")[0]:
            if sign in "01":
                digits.append(int(sign))
            elif sign not in " \t,;":
                raise file.error(number, f"expected only 0 and 1, found '{sign}'.")
    if not digits:
        raise file.error(None, "the file holds no digits.")
    return np.array(digits)
