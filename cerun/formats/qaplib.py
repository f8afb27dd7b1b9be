"""QAPLIB files: the size, then two square matrices."""

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.formats.files.text import TextFile
from cerun.formats.numbers import Numbers


def read_qaplib(file: TextFile) -> tuple[Array, Array]:
    """The two matrices in the file's order, which does not say which of them is the flows."""
    numbers = Numbers(file, [(number, line) for number, line in file.lines() if line[0] != "#"])
    size = numbers.count_at(0, "facilities", limits.MATRIX_ROWS)
    # Some copies state the optimum beside the size. It is passed over.
    start = 2 if numbers.line_lengths[0] == 2 else 1
    if len(numbers) - start != 2 * size**2:
        raise numbers.wrong_count(2 * size**2, f"two matrices of size {size:,}", start)
    first, second = numbers.values[start:].reshape(2, size, size)
    return first, second
