"""A formula as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.formats.dimacs import Formula


class Clauses(NamedTuple):
    """Literal 2v is variable v, counted from 0, and 2v + 1 is its negation.

    No clause has a variable twice. One with both its literals is always true, and is left out.
    Indices are unsigned, which spares Numba a check for negative ones at every use.
    """

    literals: Array
    starts: Array
    # The clauses of literal l are occurrences[occurrence_starts[l]:occurrence_starts[l + 1]].
    occurrences: Array
    occurrence_starts: Array
    # What a falsified clause adds to the cost, and to the violation.
    costs: Array
    hard: Array


def compile_clauses(formula: Formula) -> Clauses:
    """Drops repeated literals and tautologies, and lists the clauses of each literal."""
    width = 2 * formula.variables
    owners = np.repeat(np.arange(formula.clauses), np.diff(formula.starts))
    codes = 2 * (np.abs(formula.literals) - 1) + (formula.literals < 0)
    pairs = np.unique(owners * width + codes)
    is_kept = np.ones(formula.clauses, dtype=bool)
    is_kept[pairs[1:][np.diff(pairs // 2) == 0] // width] = False
    owners, literals = np.divmod(pairs[is_kept[pairs // width]], width)
    owners = (np.cumsum(is_kept) - 1)[owners]
    weights = [1] * formula.clauses if formula.weights is None else formula.weights
    return Clauses(
        literals=literals.astype(np.uint32),
        starts=_starts(owners, int(is_kept.sum())),
        occurrences=owners[np.argsort(literals, kind="stable")].astype(np.uint32),
        occurrence_starts=_starts(literals, width),
        costs=np.array([weight or 0 for weight in weights], dtype=float)[is_kept],
        hard=np.array([weight is None for weight in weights], dtype=bool)[is_kept],
    )


def _starts(groups: Array, count: int) -> Array:
    return np.concatenate([[0], np.cumsum(np.bincount(groups, minlength=count))]).astype(np.uint32)
