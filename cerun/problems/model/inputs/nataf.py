"""The correlation of normals that gives their transforms a stated Pearson correlation.

This is Nataf's model (Liu and Der Kiureghian, 1986). By Mehler's formula, two transforms with the
Hermite coefficients a and b have the covariance sum(a_k b_k r^k), where r is that of the normals.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cerun.engine.arrays import Array
from cerun.errors import OptionError

# An even grid, unlike Gauss and Hermite's nodes, also serves transforms with steps.
GRID = np.linspace(-13, 13, 26_000)
TERMS, HALVINGS = 200, 50
# A variance with more than this share beyond 11 standard deviations is taken as infinite.
FAR_SHARE = 1e-3
SLACK = 1e-3


def normal_correlations(
    pearson: Array, values_of: Callable[[int, Array], Array], names: Sequence[str]
) -> Array:
    """`values_of(entry, z)` is an entry's transform. What the inputs cannot have is refused."""
    ones, others = np.nonzero(np.triu(pearson, 1))
    weights = np.exp(-np.square(GRID) / 2)
    weights /= weights.sum()
    # Entries of one distribution, up to their units, are worked out once.
    kinds, shapes, seen = np.zeros(len(names), int), list[Array](), dict[bytes, int]()
    for entry in np.union1d(ones, others).tolist():
        shape = _standardised(values_of(entry, GRID), weights, names[entry])
        kinds[entry] = seen.setdefault(shape[::50].round(9).tobytes(), len(seen))
        shapes += [shape] * (len(seen) > len(shapes))
    if not shapes:
        return pearson
    coefficients = _hermite_coefficients(np.array(shapes) * weights)
    asked = np.column_stack([kinds[ones], kinds[others], pearson[ones, others]])
    cases, firsts, case_of = np.unique(asked, axis=0, return_index=True, return_inverse=True)
    one, other = cases[:, :2].astype(int).T
    for a, b, wanted, first in zip(one, other, cases[:, 2], firsts, strict=True):
        least, most = (weights @ (shapes[a] * shapes[b][::way]) for way in (-1, 1))
        if not least - SLACK <= wanted <= most + SLACK:
            raise OptionError(
                "correlation",
                f"{names[ones[first]]} and {names[others[first]]} cannot have a correlation of "
                f"{wanted:g}: their distributions allow only {least:.3g} to {most:.3g}.",
            )
    matrix = np.eye(len(names))
    solved = _solved(coefficients[:, one] * coefficients[:, other], cases[:, 2])
    matrix[ones, others] = matrix[others, ones] = solved[case_of.ravel()]
    return matrix


def _standardised(values: Array, weights: Array, name: str) -> Array:
    with np.errstate(all="ignore"):
        deviations = values - weights @ values
        parts = weights * np.square(deviations)
    if not (np.ptp(values) > 0 and parts[np.abs(GRID) > 11].sum() < FAR_SHARE * parts.sum()):
        fault = f"{name} has no finite variance above 0, and so no Pearson correlation."
        raise OptionError("correlation", f"{fault} Use correlation_kind: normal.")
    return np.asarray(deviations / math.sqrt(parts.sum()))


def _hermite_coefficients(weighted: Array) -> Array:
    """A row a degree from 0, by the recurrence of the orthonormal polynomials."""
    rows, before, polynomial = [], np.zeros(len(GRID)), np.ones(len(GRID))
    for degree in range(TERMS):
        rows.append(np.einsum("ij,j->i", weighted, polynomial))
        following = (GRID * polynomial - math.sqrt(degree) * before) / math.sqrt(degree + 1)
        before, polynomial = polynomial, following
    return np.array(rows)


def _solved(products: Array, wanted: Array) -> Array:
    """By bisection, since the Pearson correlation rises with that of the normals."""
    low, high = -np.ones(len(wanted)), np.ones(len(wanted))
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_above = np.polynomial.polynomial.polyval(middle, products, tensor=False) > wanted
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return np.asarray((low + high) / 2)
