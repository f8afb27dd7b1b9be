"""Counting matchings."""

from __future__ import annotations

from functools import partial

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, SquareMatrix
from cerun.engine.contracts.spaces import Constructions
from cerun.errors import OptionError
from cerun.formats.files.text import TextFile
from cerun.formats.graphs.numbered import is_matrix_market, read_matrix_market
from cerun.formats.tables.grids import read_grid, square_matrix
from cerun.problems.shared.counted_set import CountedSet
from cerun.problems.shared.instance_options import FILE_KEYS, InstanceOptions

BALANCING_STEPS = 50


class Permanent(CountedSet):
    """The permanent of a matrix with no negative entry; for 0 and 1, its perfect matchings."""

    class Options(InstanceOptions):
        alternatives = (FILE_KEYS, ("matrix",))

        instance: File | None = Field(None, description="A square matrix.")
        matrix: SquareMatrix | None = Field(None, description="The matrix, by rows.")

    def __init__(self, options: Options) -> None:
        from cerun.kernels.choosing import MOST_WAYS
        from cerun.problems.permanent.kernel import match_rows

        if options.instance is not None:
            matrix = _read_matrix(options.read())
        elif options.matrix is not None:
            matrix = np.array(options.matrix)
        else:
            raise OptionError("instance", "missing. Give a file as instance, or a matrix.")
        if (matrix < 0).any():
            row = np.argwhere(matrix < 0)[0, 0] + 1
            raise OptionError(
                "matrix" if options.matrix else "instance", f"row {row} has a negative entry."
            )
        matrix = matrix[np.argsort(np.count_nonzero(matrix, axis=1), kind="stable")]
        balanced = _doubly_stochastic(matrix)
        # The proposal favours columns that have little scaled mass left in the later rows.
        appeal = balanced / (_of_later_rows(balanced) + 1e-9) + 1e-100
        build = partial(match_rows, matrix, appeal, _of_later_rows(matrix > 0))
        self.space = Constructions(len(matrix) + 1, MOST_WAYS + 1, build)
        self.description = f"{len(matrix)} by {len(matrix)}"


def _read_matrix(file: TextFile) -> Array:
    if not is_matrix_market(file):
        return square_matrix(file, read_grid(file), is_between_equals=False)[0]
    size, places, values = read_matrix_market(file)
    limits.require_at_most(size, limits.MATRIX_ROWS, "The number of rows")
    matrix = np.zeros((size, size))
    matrix[tuple(places.T)] = values
    return matrix


def _doubly_stochastic(matrix: Array) -> Array:
    """Sinkhorn's scaling: columns and rows are normalised in turn."""
    for axis in (0, 1) * BALANCING_STEPS:
        matrix = matrix / np.maximum(matrix.sum(axis=axis, keepdims=True), 1e-300)
    return matrix


def _of_later_rows(matrix: Array) -> Array:
    sums = np.cumsum(matrix[:0:-1], axis=0)[::-1]
    return np.vstack([sums, np.zeros_like(matrix[:1], dtype=sums.dtype)])
