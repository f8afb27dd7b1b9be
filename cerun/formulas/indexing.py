"""Entries, slices, rows and columns of the vectors and matrices in a formula."""

import math
from collections.abc import Sequence

import numpy as np

from cerun.engine.arrays import Array
from cerun.formulas import terms
from cerun.formulas.terms import ANY_LENGTH, FormulaError, LengthError, Term

Index = Term | slice


def whole(term: Term) -> int:
    """The value of a term that must be a constant whole number."""
    value = term.evaluate({}).item() if term.is_constant and not term.shape else math.nan
    if not value.is_integer():
        raise FormulaError("this index must be a constant whole number.")
    return int(value)


def indexed(array: Term, indices: Sequence[Index]) -> Term:
    """As in NumPy. An index that depends on the candidate and is out of range gives NaN."""
    if not array.shape:
        raise FormulaError("only a vector has entries. Give the variable a size.")
    if len(indices) > len(array.shape):
        fault = "a matrix takes two indices" if array.shape[1:] else "it is not a matrix"
        raise FormulaError(f"{fault}, and was given {len(indices)}.")
    if array.shape == ANY_LENGTH:
        return _of_any_length(array, indices[0])
    indices = [*indices, *[slice(None)] * (len(array.shape) - len(indices))]
    along = [_positions(index, size) for index, size in zip(indices, array.shape, strict=True)]
    if len(along) == 1:
        flat = along[0]
    elif any(isinstance(index, slice) for index in indices) and along[0].shape and along[1].shape:
        rows, columns = along
        terms.require_room((rows.size, columns.size), array)
        grid = np.indices((rows.size, columns.size))
        flat = _flat(terms.picked(rows, grid[0]), terms.picked(columns, grid[1]), array)
    else:
        flat = _flat(along[0], along[1], array)
    if flat.is_constant:
        return terms.picked(array, flat.evaluate({}).astype(np.intp).reshape(flat.shape))
    return terms.looked_up(array, flat)


def _of_any_length(vector: Term, index: Index) -> Term:
    if isinstance(index, slice):
        if index.step == 0:
            raise FormulaError("the step of a slice cannot be 0.")
        span, shape, wanted = index, ANY_LENGTH, "nothing in that slice"
    elif index.is_constant and not index.shape:
        span, shape = slice(at := whole(index), at + 1 or None), ()
        wanted = f"no entry {at}"
    else:
        return terms.looked_up(vector, index)

    def take(entries: Array) -> Array:
        if not (taken := entries[:, span]).size:
            raise LengthError(f"a vector of {entries.shape[1]:,} entries has {wanted}")
        return taken

    return terms.derived(take, [vector], shape)


def _flat(rows: Term, columns: Term, matrix: Term) -> Term:
    return terms.entrywise(lambda i, j: i * matrix.shape[1] + j, [rows, columns])


def _positions(index: Index, size: int) -> Term:
    """Counted from 0, along an axis of that size."""
    if isinstance(index, slice):
        if index.step == 0 or not range(size)[index]:
            ends = (index.start, index.stop, index.step)[: 2 if index.step is None else 3]
            written = ":".join("" if end is None else str(end) for end in ends)
            raise FormulaError(f"the slice [{written}] holds no entries.")
        return terms.constant(np.arange(size)[index])
    if index.is_constant and not index.shape and not -size <= whole(index) < size:
        raise FormulaError(f"there is no entry {whole(index)}: they count from 0 to {size - 1}.")
    return terms.looked_up(terms.constant(np.arange(size)), index)
