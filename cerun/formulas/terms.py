"""A checked part of a formula, and the operations that make one from others."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.errors import InputError, OptionError

# Each name's values: a row a candidate, and a column an entry.
Values = Mapping[str, Array]
Shape = tuple[int, ...]
# The shape of a vector whose length is known only when it is evaluated.
ANY_LENGTH: Shape = (-1,)


class FormulaError(InputError):
    """A fault in a formula, before `blaming` has named its option."""


class LengthError(Exception):
    """A vector of any length has turned out to have one that does not suit its formula."""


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
    # Empty for a number. A matrix's entries lie row by row in the columns.
    shape: Shape = ()
    is_constant: bool = False
    # For a choice among texts, which is evaluated as its position among them.
    labels: Sequence[Any] | None = None

    @property
    def size(self) -> int:
        """The number of its entries, or -1 for a vector of any length."""
        return math.prod(self.shape)


def constant(value: Any) -> Term:
    """A number, a vector or a matrix that is the same for every candidate. It must be finite."""
    array = np.asarray(value, dtype=float)
    if not np.isfinite(array).all():
        raise FormulaError("a constant is too large for a number, or has no value.")
    row = array.reshape(1, -1)
    return Term(lambda values: row, array.shape, is_constant=True)


def variable(name: str, shape: Shape = (), labels: Sequence[Any] | None = None) -> Term:
    """A term that reads `name` from the values that it is evaluated on."""
    return Term(lambda values: values[name], shape, labels=labels)


def derived(operation: Callable[..., Array], operands: Sequence[Term], shape: Shape) -> Term:
    """Apply an operation to the operands' values: at once, if they are all constant."""
    if any(operand.labels for operand in operands):
        raise FormulaError(
            'a choice among texts can only be compared with a text, as in alloy == "steel".'
        )
    require_room(shape, *operands)
    parts = [operand.evaluate for operand in operands]

    def evaluate(values: Values) -> Array:
        return np.asarray(operation(*[part(values) for part in parts]), dtype=float)

    if not all(operand.is_constant for operand in operands):
        return Term(evaluate, shape)
    with np.errstate(all="ignore"):
        value = evaluate({})
    return constant(value.reshape(shape))


def require_room(shape: Shape, *operands: Term) -> None:
    """Refuse a result that grows beyond the limit."""
    if (size := math.prod(shape)) > max([limits.VARIABLES, *(term.size for term in operands)]):
        raise FormulaError(
            f"a part of it has {size:,} entries, above the limit of {limits.VARIABLES:,}."
        )


def entrywise(operation: Callable[..., Array], operands: Sequence[Term]) -> Term:
    """Apply an operation entry by entry. A number is broadcast, and so is a vector over rows."""
    shapes = sorted({operand.shape for operand in operands} - {()}, key=lambda s: (len(s), s))
    if ANY_LENGTH in shapes[:1] and shapes[1:]:
        return entrywise(operation, [of_length(term, shapes[1][-1]) for term in operands])
    if shapes == [ANY_LENGTH]:
        return derived(_of_equal_lengths(operation, operands), operands, ANY_LENGTH)
    if not shapes[1:]:
        return derived(operation, operands, shapes[0] if shapes else ())
    if shapes[:-1] != [shapes[-1][1:]]:
        first, last = (" x ".join(map(str, shape)) for shape in shapes[-2:])
        kind = "vectors" if len(shapes[-1]) == 1 else "arrays"
        raise FormulaError(f"{kind} of {first} and of {last} entries cannot be combined.")
    columns = np.broadcast_to(np.arange(shapes[0][0]), shapes[1])
    tiled = [picked(term, columns) if term.shape == shapes[0] else term for term in operands]
    return derived(operation, tiled, shapes[1])


def of_length(term: Term, length: int) -> Term:
    """A vector of any length as one that must have this length. Any other term stays as it is."""

    def checked(array: Array) -> Array:
        _require_one_length([array.shape[1], length])
        return array

    return derived(checked, [term], (length,)) if term.shape == ANY_LENGTH else term


def _of_equal_lengths(
    operation: Callable[..., Array], operands: Sequence[Term]
) -> Callable[..., Array]:
    def checked(*arrays: Array) -> Array:
        _require_one_length([a.shape[1] for a, t in zip(arrays, operands, strict=True) if t.shape])
        return operation(*arrays)

    return checked


def _require_one_length(lengths: Sequence[int]) -> None:
    if (least := min(lengths)) != (most := max(lengths)):
        raise LengthError(f"vectors of {least:,} and of {most:,} entries cannot be combined")


def picked(term: Term, positions: Array) -> Term:
    """Entries by positions that are fixed, in the shape of those."""
    flat = positions.reshape(-1)
    # A slice copies nothing.
    span = slice(flat[0], flat[-1] + 1) if (np.diff(flat) == 1).all() else flat
    taken = derived(lambda array: array[:, span], [replace(term, labels=None)], positions.shape)
    return replace(taken, labels=term.labels)


def folded(operation: Callable[[Array, Array], Array], operands: Sequence[Term]) -> Term:
    """Combine the operands from left to right, entry by entry."""
    return entrywise(lambda *arrays: reduce(operation, arrays), operands)


def over_entries(reduction: Callable[..., Array], vector: Term) -> Term:
    """One number for each candidate, by a NumPy reduction such as `np.sum`."""
    return derived(lambda array: reduction(array, axis=1, keepdims=True), [vector], ())


def along_axis(reduction: Callable[..., Array], matrix: Term, axis: int) -> Term:
    """A number for each of a matrix's columns with axis 0, and for each of its rows with 1."""

    def reduced(array: Array) -> Array:
        return reduction(array.reshape(len(array), *matrix.shape), axis=axis + 1)

    return derived(reduced, [matrix], (matrix.shape[1 - axis],))


def along_rows(operation: Callable[..., Array], term: Term) -> Term:
    """An operation such as `np.sort` on a vector, or on each row of a matrix."""

    def applied(array: Array) -> Array:
        rows = operation(
            array.reshape(len(array), term.shape[0] if term.shape[1:] else 1, -1), axis=2
        )
        return np.asarray(rows.reshape(array.shape))

    return derived(applied, [term], term.shape)


def matrix_product(left: Term, right: Term) -> Term:
    """`left @ right`, of vectors and matrices."""
    if left.shape == right.shape == ANY_LENGTH:
        return over_entries(np.sum, entrywise(np.multiply, [left, right]))
    if left.shape and right.shape:
        left, right = of_length(left, right.shape[0]), of_length(right, left.shape[-1])
    if not left.shape or left.shape[-1:] != right.shape[:1]:
        first, second = (" x ".join(map(str, term.shape)) or "one" for term in (left, right))
        raise FormulaError(f"@ cannot multiply {first} by {second} entries. Use * entry by entry.")
    inner = right.shape[0]

    def product(one: Array, other: Array) -> Array:
        # einsum, unlike BLAS, gives a candidate the same sum in any batch and on any threads.
        both = np.einsum(
            "...ij,...jk->...ik",
            one.reshape(len(one), -1, inner),
            other.reshape(len(other), inner, -1),
        )
        return np.asarray(both.reshape(len(both), -1))

    return derived(product, [left, right], left.shape[:-1] + right.shape[1:])


def joined(parts: Sequence[Term]) -> Term:
    """One vector of all the parts' entries, in order."""

    def side_by_side(*arrays: Array) -> Array:
        rows = max(map(len, arrays))
        return np.hstack([np.broadcast_to(array, (rows, array.shape[1])) for array in arrays])

    is_open = any(part.shape == ANY_LENGTH for part in parts)
    return derived(side_by_side, parts, ANY_LENGTH if is_open else (sum(p.size for p in parts),))


def looked_up(vector: Term, positions: Term) -> Term:
    """Entries by positions that depend on the candidate. One outside the vector gives NaN."""

    def take(entries: Array, at: Array) -> Array:
        valid = (at >= -entries.shape[1]) & (at < entries.shape[1]) & (at == np.floor(at))
        taken = np.take_along_axis(entries, np.where(valid, at, 0).astype(np.intp), axis=1)
        return np.where(valid, taken, np.nan)

    return derived(take, [vector, positions], positions.shape)


def columns_of(formulas: Sequence[Term], values: Values, rows: int) -> Array:
    """The terms' entries side by side, for so many candidates. What has no value is NaN."""
    columns, first = np.empty((rows, sum(term.size for term in formulas))), 0
    with np.errstate(all="ignore"):
        for term in formulas:
            try:
                columns[:, first : first + term.size] = term.evaluate(values)
            except LengthError:
                columns[:, first : first + term.size] = np.nan
            first += term.size
    return columns
