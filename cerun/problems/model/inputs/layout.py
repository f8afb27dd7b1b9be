"""A model's random inputs, laid out in standard normal space and joined by a copula."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from cerun.common import limits
from cerun.common.wording import entry_names, listing, suggestion
from cerun.engine.arrays import Array
from cerun.engine.contracts.marginals import Marginal
from cerun.engine.contracts.spaces import StandardNormals
from cerun.errors import OptionError
from cerun.problems.model.inputs.copula import Copula
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.families import Steps, Transform
from cerun.problems.model.inputs.joint_map import Dependence, JointMap
from cerun.problems.model.inputs.marginals import marginals_of
from cerun.problems.model.inputs.nataf import normal_correlations
from cerun.problems.model.inputs.scipy_families import LEAST_PLAIN_CHANCE, Quantiles
from cerun.problems.model.inputs.truncation import Truncated
from cerun.problems.model.layout import FEW_VALUES, Layout, Slot


def joint_map(
    variables: Mapping[str, RandomVariable],
    dependent: Mapping[str, Dependence],
    correlation: Any,
    is_pearson: bool,
    dof: float | None,
) -> JointMap:
    """The map for these inputs, under the normal copula, or with `dof` under Student's.

    `correlation` is the copula's, or with `is_pearson` that of the inputs themselves.
    """
    limits.require_at_most(
        sum(v.length or 1 for v in variables.values()),
        limits.RANDOM_INPUTS,
        "The number of random inputs",
    )
    names, ends = _entry_names(variables), accumulate(v.length or 1 for v in variables.values())
    spans = {k: slice(*own) for k, own in zip(variables, pairwise([0, *ends]), strict=True)}
    joint = JointMap(variables, dependent, spans, Copula(len(names), None, dof))
    if correlation is None:
        return joint
    columns = spans | {entry: slice(at, at + 1) for at, entry in enumerate(names)}
    matrix = _matrix(correlation, columns, len(names))
    if is_pearson:
        _require_pearson(matrix, joint)
        matrix = normal_correlations(matrix, _by_entry(variables, joint.transforms), names)
    return replace(joint, copula=Copula(len(names), _root(matrix, names), dof, matrix))


def random_layout(joint: JointMap) -> Layout:
    """The inputs' slots, and what a sampler may know of those that are independent."""
    slots, cuts, marginals = {}, dict[int, Array](), dict[int, Marginal]()
    for name, variable in joint.variables.items():
        span, transform = joint.spans[name], joint.transforms.get(name)
        slots[name] = Slot(
            partial(joint.values, name),
            (variable.length,) if variable.length else (),
            is_integer=variable.distribution == "bernoulli",
            least_chance=_least_chance(variable, transform),
        )
        if transform is None:
            continue
        # A correlated input's normal reaches other inputs, which see more than its state.
        free = [at for at in range(span.start, span.stop) if joint.copula.leaves_alone(at)]
        own = marginals_of(variable, transform)
        marginals |= {at: marginal for at in free if (marginal := own[at - span.start])}
        if isinstance(transform, Steps) and len(transform.values) <= FEW_VALUES:
            steps = np.broadcast_to(transform.steps, (len(own), len(transform.values) - 1))
            cuts |= {at: steps[at - span.start] for at in free}
    names = _entry_names(joint.variables)
    return Layout(StandardNormals(joint.copula.width, names, cuts=cuts, marginals=marginals), slots)


def _entry_names(variables: Mapping[str, RandomVariable]) -> list[str]:
    shapes = {name: (v.length,) if v.length else () for name, v in variables.items()}
    return [entry for name, shape in shapes.items() for entry in entry_names(name, shape)]


def _least_chance(variable: RandomVariable, transform: Transform | None) -> Callable[[], float]:
    whole = transform.whole if isinstance(transform, Truncated) else transform
    if isinstance(whole, Quantiles):
        return whole.least_chance
    is_plain = transform is None and variable.distribution.startswith("scipy.")
    return lambda: LEAST_PLAIN_CHANCE * is_plain


def _require_pearson(matrix: Array, joint: JointMap) -> None:
    is_joined = np.count_nonzero(matrix, axis=1) > 1
    named = [name for name in joint.dependent if is_joined[joint.spans[name]].any()]
    if joint.copula.dof or named:
        what = f"{named[0]}, which depends on other inputs" if named else "Student's copula"
        raise OptionError("correlation_kind", f"pearson cannot be had with {what}. Use normal.")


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
