"""What `count` makes of a formula: its satisfying assignments."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import Constructions
from cerun.formats.dimacs import Formula
from cerun.problems.sat.clauses import compile_clauses
from cerun.problems.sat.counting_kernel import build_assignments
from cerun.problems.shared.counted_set import CountedSet


class Assignments(CountedSet):
    """The assignments that satisfy a CNF, built by branching and unit propagation."""

    def __init__(self, formula: Formula, weights: Array | None, description: str) -> None:
        """With `weights`, a row a variable, each counts as the product over its literals."""
        self.description = description if weights is None else f"{description}, weighted"
        weights = np.ones((formula.variables, 2)) if weights is None else weights
        clauses = compile_clauses(_without_weightless(formula, weights))
        means = np.maximum(weights.mean(axis=1), np.finfo(float).tiny)
        leanings = np.where(weights > 0, weights / means[:, None], 1).ravel()
        build = partial(build_assignments, clauses, leanings, float(np.log(means).sum()))
        self.space = Constructions(formula.variables + 1, 2 * formula.variables, build)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        return {"N": 5000, "N1": 35_000, "stop": {"max_iterations": 2}}


def _without_weightless(formula: Formula, weights: Array) -> Formula:
    """A literal of weight 0 adds nothing, so a clause of its own rules it out."""
    variables, is_negated = np.nonzero(weights == 0)
    units = ((variables + 1) * (2 * is_negated - 1)).astype(formula.literals.dtype)
    starts = np.append(formula.starts, formula.starts[-1] + 1 + np.arange(len(units)))
    return replace(formula, literals=np.append(formula.literals, units), starts=starts)
