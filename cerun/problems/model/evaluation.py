"""Formulas over a model's variables and outputs, as numbers."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.formulas.terms import Term, Values, columns_of
from cerun.problems.model.calls.outputs import Outputs
from cerun.problems.model.layout import Layout


def evaluated(
    layout: Layout, named: Outputs, formulas: list[Term], rows: Array, outputs: Array | None
) -> Array:
    """A column for each entry of each formula. Without `outputs`, none may read one."""
    if not formulas:
        return np.zeros((len(rows), 0))
    if outputs is None or not named.series:
        return columns_of(formulas, values_of(layout, named, rows, outputs), len(rows))
    columns = np.empty((len(rows), sum(term.size for term in formulas)))
    for group in named.alike(outputs):
        values = values_of(layout, named, rows[group], outputs[group])
        columns[group] = columns_of(formulas, values, len(group))
    return columns


def values_of(layout: Layout, named: Outputs, rows: Array, outputs: Array | None) -> Values:
    """The variables and the outputs by name, as a term takes them."""
    return layout.for_formula(rows) | ({} if outputs is None else named.for_formula(outputs))
