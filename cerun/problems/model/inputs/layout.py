"""A model's random inputs, laid out in standard normal space and joined by a Gaussian copula."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cerun.common import limits
from cerun.common.wording import entry_names, listing, suggestion
from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import StandardNormals
from cerun.errors import OptionError
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.families import Steps, Transform
from cerun.problems.model.inputs.marginals import marginals_of
from cerun.problems.model.inputs.nataf import normal_correlations
from cerun.problems.model.inputs.scipy_families import Quantiles
from cerun.problems.model.inputs.truncation import Truncated
from cerun.problems.model.layout import FEW_VALUES, Layout, Slot


def random_layout(
    variables: Mapping[str, RandomVariable], correlation: Any, is_pearson: bool = False
) -> Layout:
    """Each input is a transform of a standard normal.

    `correlation` is between those normals, or with `is_pearson` between the inputs themselves.
    """
    limits.require_at_most(
        sum(v.length or 1 for v in variables.values()),
        limits.RANDOM_INPUTS,
        "The number of random inputs",
    )
    names: list[str] = []
    columns = {}
    for name, variable in variables.items():
        entries = entry_names(name, (variable.length,) if variable.length else ())
        columns[name] = slice(len(names), len(names) + len(entries))
        names += entries
    columns |= {entry: slice(at, at + 1) for at, entry in enumerate(names)}
    matrix = None if correlation is None else _matrix(correlation, columns, len(names))
    transforms = {name: variable.transform() for name, variable in variables.items()}
    if matrix is not None and is_pearson:
        matrix = normal_correlations(matrix, _by_entry(variables, transforms), names)
    root = None if matrix is None else _root(matrix, names)

    cuts: dict[int, Array] = {}

    def slot_of(variable: RandomVariable, transform: Transform, span: slice) -> Slot:
        if isinstance(transform, Steps) and len(transform.values) <= FEW_VALUES:
            own = np.broadcast_to(
                transform.steps, (span.stop - span.start, len(transform.values) - 1)
            )
            for column, row in enumerate(own, start=span.start):
                # A correlated input's normal reaches other inputs, which see more than its cell.
                if matrix is None or np.count_nonzero(matrix[column]) == 1:
                    cuts[column] = row

        def read(samples: Array) -> Array:
            with np.errstate(divide="ignore", over="ignore"):
                return transform(samples[:, span] if root is None else samples @ root[:, span])

        shape = (variable.length,) if variable.length else ()
        slot = Slot(read, shape, is_integer=variable.distribution == "bernoulli")
        whole = transform.whole if isinstance(transform, Truncated) else transform
        return (
            replace(slot, least_chance=whole.least_chance) if isinstance(whole, Quantiles) else slot
        )

    slots = {
        name: slot_of(variable, transforms[name], columns[name])
        for name, variable in variables.items()
    }
    marginals = {
        column: marginal
        for name, variable in variables.items()
        for column, marginal in enumerate(
            marginals_of(variable, transforms[name]), columns[name].start
        )
        if marginal and (matrix is None or np.count_nonzero(matrix[column]) == 1)
    }
    return Layout(StandardNormals(len(names), names, cuts=cuts, marginals=marginals), slots)


def _by_entry(
    variables: Mapping[str, RandomVariable], transforms: Mapping[str, Transform]
) -> Callable[[int, Array], Array]:
    """The transform of each entry, for normals that are the same for all."""
    entries = [(name, at) for name, v in variables.items() for at in range(v.length or 1)]
    last: dict[str, Array] = {}

    def values_of(entry: int, z: Array) -> Array:
        name, at = entries[entry]
        width = 1 if variables[name].has_like_entries else variables[name].length or 1
        if name not in last:
            last.clear()
            with np.errstate(all="ignore"):
                last[name] = transforms[name](np.repeat(z[:, None], width, axis=1))
        return last[name][:, at % width]

    return values_of


def _matrix(correlation: Any, columns: Mapping[str, slice], size: int) -> Array:
    if not isinstance(correlation, list):
        matrix = np.full((size, size), correlation)
    elif len(correlation) == size and all(_are_numbers(row, size) for row in correlation):
        matrix = np.array(correlation, dtype=float)
        if not np.allclose(matrix, matrix.T) or not np.allclose(np.diagonal(matrix), 1):
            raise OptionError("correlation", "it must be symmetric, with 1 on its diagonal.")
    else:
        matrix = np.eye(size)
        for position, row in enumerate(correlation):
            one, other = _joined(row, f"correlation.{position}", columns, size)
            matrix[one, other] = matrix[other, one] = row[2]
    np.fill_diagonal(matrix, 1)
    if not (np.abs(matrix) <= 1).all():
        raise OptionError("correlation", "a correlation is from -1 to 1.")
    return matrix


def _are_numbers(row: list[Any], count: int) -> bool:
    return len(row) == count and all(type(cell) in (int, float) for cell in row)


def _joined(row: list[Any], key: str, columns: Mapping[str, slice], size: int) -> list[slice]:
    """The columns of the two inputs in `[name, name, correlation]`."""
    if not _are_numbers(row[2:], 1) or not isinstance(row[0], str):
        raise OptionError(key, f"expected [name, name, correlation], or a matrix of {size} rows.")
    for name in map(str, row[:2]):
        if name not in columns:
            raise OptionError(key, f"there is no input '{name}'. {suggestion(name, columns)}")
    one, other = columns[row[0]], columns[row[1]]
    if one == other and one.stop - one.start == 1:
        raise OptionError(key, f"it joins '{row[0]}' only to itself.")
    return [one, other]


def _root(matrix: Array, names: list[str]) -> Array:
    """The symmetric square root: unlike Cholesky's, it keeps each normal nearest its own input."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-9:
        parts = np.abs(vectors[:, 0])
        involved = listing([names[at] for at in np.flatnonzero(parts > 0.1 * parts.max())], most=8)
        raise OptionError(
            "correlation",
            f"those of {involved} cannot all hold at once: "
            "the matrix is not positive semi-definite.",
        )
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
