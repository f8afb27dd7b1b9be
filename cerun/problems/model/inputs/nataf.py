"""The correlation of normals that gives their transforms a stated Pearson correlation.

This is Nataf's model (Liu and Der Kiureghian, 1986). By Mehler's formula, two transforms with the
Hermite coefficients a and b have the covariance sum(a_k b_k r^k), where r is that of the normals.
For transforms with steps that series is too slow near r = 1. So its remainder is bounded, and where
the bound is too wide the covariance is integrated directly.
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
# The series may miss by this share of the distance from a correlation to 0, or to 1 or -1.
PRECISION = 1e-3


def normal_correlations(
    pearson: Array, values_of: Callable[[int, Array], Array], names: Sequence[str]
) -> Array:
    """The normals' correlations that give the inputs these Pearson correlations.

    `values_of(entry, z)` is an entry's transform. A correlation that the inputs cannot have is
    refused.
    """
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
    # By Cauchy and Schwarz, from the parts of the two variances that the series leaves out.
    left_out = np.maximum(1 - np.square(coefficients).sum(axis=0), 0)
    remainders = np.abs(solved) ** TERMS * np.sqrt(left_out[one] * left_out[other])
    allowed = PRECISION * np.minimum(np.abs(cases[:, 2]), 1 - np.abs(cases[:, 2]))
    for case in np.flatnonzero(remainders > allowed).tolist():
        solved[case] = _solved_directly(shapes[one[case]], shapes[other[case]], cases[case, 2])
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


def _solved_directly(one: Array, other: Array, wanted: float) -> float:
    from scipy.optimize import brentq

    # Turning one transform round makes a negative correlation of the normals a positive one.
    sign = 1 if wanted > 0 else -1

    def excess(angle: float) -> float:
        return sign * (_correlation(one, other[::sign], angle) - wanted)

    # In the angle, the correlation of two steps has a finite slope at r = 1.
    least = 1e-7
    return sign * (1.0 if excess(least) <= 0 else math.cos(brentq(excess, least, 1.57)))


def _correlation(one: Array, other: Array, angle: float) -> float:
    """Of two standardised transforms, whose normals have the correlation r = cos(angle) > 0.

    The normals' joint density is a factor for each, times a normal density of their difference.
    So the double integral is a convolution.
    """
    from scipy.signal import fftconvolve
    from scipy.special import ndtr

    r, cell = math.cos(angle), GRID[1] - GRID[0]
    factor, std = np.exp(-np.square(GRID) / (2 * (1 + r))), math.sin(angle) / math.sqrt(r)
    # The chance that the difference leads from one cell of the grid to another, by their distance.
    # It is the second difference of the normal density integrated twice, so it holds at any std.
    far = np.abs(np.arange(-len(GRID), len(GRID) + 1)) * cell / std
    twice = std * (np.exp(-np.square(far) / 2) / math.sqrt(2 * math.pi) - far * ndtr(-far))
    kernel = np.diff(twice, 2) / cell
    kernel[len(GRID) - 1] += 1
    smoothed = fftconvolve(other * factor, kernel, mode="same")
    return float(np.sum(one * factor * smoothed) * cell / math.sqrt(2 * math.pi * r))
