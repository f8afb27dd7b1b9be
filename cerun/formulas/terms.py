"""A checked part of a formula, and the operations that make one from others."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.errors import InputError, OptionError

# Each name's values: a row a candidate, and a column an entry.
Values = Mapping[str, Array]


class FormulaError(InputError):
    """A fault in a formula, before `blaming` has named its option."""


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Name the option that a faulty formula was written in."""
    try:
        yield
    except FormulaError as error:
        raise OptionError(key, str(error)) from None


@dataclass(frozen=True, eq=False)
class Term:
    """`evaluate` gives a matrix of floats. A single row or column is broadcast."""

    evaluate: Callable[[Values], Array]
    # The length of a vector, or None for a number.
    size: int | None = None
    is_constant: bool = False
    # For a choice among texts, which is evaluated as its position among them.
    labels: Sequence[Any] | None = None


def constant(value: Any) -> Term:
    """A number or a vector that is the same for every candidate. It must be finite."""
    array = np.asarray(value, dtype=float)
    if not np.isfinite(array).all():
        raise FormulaError("a constant is too large for a number, or has no value.")
    row = array.reshape(1, -1)
    return Term(lambda values: row, array.size if array.ndim else None, is_constant=True)


def variable(name: str, size: int | None = None, labels: Sequence[Any] | None = None) -> Term:
    """A term that reads `name` from the values that it is evaluated on."""
    return Term(lambda values: values[name], size, labels=labels)


def derived(operation: Callable[..., Array], operands: Sequence[Term], size: int | None) -> Term:
    """Apply an operation to the operands' values: at once, if they are all constant."""
    if any(operand.labels for operand in operands):
        raise FormulaError(
            'a choice among texts can only be compared with a text, as in alloy == "steel".'
        )
    parts = [operand.evaluate for operand in operands]

    def evaluate(values: Values) -> Array:
        return np.asarray(operation(*[part(values) for part in parts]), dtype=float)

    if not all(operand.is_constant for operand in operands):
        return Term(evaluate, size)
    with np.errstate(all="ignore"):
        value = evaluate({})
    return constant(value[0, 0] if size is None else value[0])


def entrywise(operation: Callable[..., Array], operands: Sequence[Term]) -> Term:
    """Apply an operation entry by entry. Numbers broadcast; vectors of unequal size are refused."""
    sizes = sorted({operand.size for operand in operands if operand.size is not None})
    if len(sizes) > 1:
        raise FormulaError(f"vectors of {sizes[0]} and of {sizes[1]} entries cannot be combined.")
    return derived(operation, operands, sizes[0] if sizes else None)


def folded(operation: Callable[[Array, Array], Array], operands: Sequence[Term]) -> Term:
    """Combine the operands from left to right, entry by entry."""
    return entrywise(lambda *arrays: reduce(operation, arrays), operands)


def over_entries(reduction: Callable[..., Array], vector: Term) -> Term:
    """One number for each candidate, by a NumPy reduction such as `np.sum`."""
    return derived(lambda array: reduction(array, axis=1, keepdims=True), [vector], None)


def joined(parts: Sequence[Term]) -> Term:
    """One vector of all the parts' entries, in order."""

    def side_by_side(*arrays: Array) -> Array:
        rows = max(map(len, arrays))
        return np.hstack([np.broadcast_to(array, (rows, array.shape[1])) for array in arrays])

    return derived(side_by_side, parts, sum(part.size or 1 for part in parts))


def looked_up(vector: Term, positions: Term) -> Term:
    """Entries by positions that depend on the candidate. One outside the vector gives NaN."""

    def take(entries: Array, at: Array) -> Array:
        valid = (at >= -entries.shape[1]) & (at < entries.shape[1]) & (at == np.floor(at))
        taken = np.take_along_axis(entries, np.where(valid, at, 0).astype(np.intp), axis=1)
        return np.where(valid, taken, np.nan)

    return derived(take, [vector, positions], positions.size)
