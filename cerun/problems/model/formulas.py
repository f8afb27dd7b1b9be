"""A model's score and constraints, as formulas of its variables, constants and outputs."""

from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.problem import Scores, joined_counts
from cerun.errors import OptionError
from cerun.formulas import terms
from cerun.formulas.constants import names_in, require_names, with_constants
from cerun.formulas.parser import Parser
from cerun.problems.model.calls.outputs import Outputs
from cerun.problems.model.calls.simulator import Calls, ending_error
from cerun.problems.model.constraints import ModelConstraints
from cerun.problems.model.evaluation import evaluated, values_of
from cerun.problems.model.layout import Layout
from cerun.problems.model.options import ModelOptions

# The name of a score that has none, where it is kept beside other outputs.
RETURNED = "returned"


class Formulas:
    """Building it refuses any name that the model does not have."""

    def __init__(self, options: ModelOptions, layout: Layout, exact: Layout) -> None:
        """`layout` reads the variables as a call gets them, and `exact` before any rounding."""
        # What a call returns, and what is kept of it: also what it has drawn from its streams.
        self._layout, returned = layout, outputs_of(options)
        tallies = [f"{name}.{part}" for part in ("draws", "sum") for name in options.streams]
        sizes = {**(returned.sizes or {RETURNED: None}), **dict.fromkeys(tallies)}
        self.outputs = Outputs(sizes) if tallies else returned
        names = {
            name: terms.variable(name, s.shape, s.labels)
            for name, s in layout.slots.items()
            if name not in options.streams
        }
        names |= {k: terms.variable(k, self.outputs.shape_of(k)) for k in self.outputs.sizes}
        if taken := [name for name in options.constants if name in options.variables]:
            raise OptionError(f"constants.{taken[0]}", "a variable has this name too.")
        numbers = {k: v for k, v in options.constants.items() if not isinstance(v, str)}
        noun = "variable" if options.formula else "variable or output"
        parser = Parser(with_constants(names, numbers), noun)
        self.constraints = ModelConstraints(options, parser, layout, exact, self.outputs)
        of_outputs = options.score or next(iter(self.outputs.sizes), None)
        written = of_outputs if options.formula is None else options.formula
        self._used = names_in(written, *options.constraints)
        with terms.blaming("score" if options.formula is None else "formula"):
            self._score = None if written is None else parser.number(written)

    def scores(self, samples: Array, calls: Calls | None) -> Array | Scores:
        """`calls` are None for a model that is a formula."""
        if calls is None:
            return self.constrained(samples, self._scores_of(samples, None))
        if self._score is None and calls.faults is None:
            return self.constrained(samples, calls.rows[:, 0])
        values = self._scores_of(samples, calls.rows) if self._score else calls.rows[:, 0]
        # A comparison would take NaN for false, and so a call that diverged for a safe one.
        values = np.where(self.outputs.has_nan(calls.rows, self._used), np.nan, values)
        if calls.faults is not None:
            values = np.where(calls.faults.astype(bool), np.nan, values)
        violations = self.constraints.violations(samples, calls.rows)
        entries = calls.rows if self.outputs.sizes else None
        if self.outputs.series:
            self._blame_lengths(samples, calls, np.isnan(values + violations))
        counts = joined_counts(*calls.counts)
        return Scores(values, violations, entries=entries, faults=calls.faults, counts=counts)

    def _blame_lengths(self, samples: Array, calls: Calls, has_no_value: Array) -> None:
        """Make a failed call of each whose series has a length that a formula cannot use."""
        has_outputs = ~self.outputs.has_nan(calls.rows, self.outputs.series)
        for row in np.flatnonzero(has_no_value & has_outputs).tolist():
            at = slice(row, row + 1)
            values = values_of(self._layout, self.outputs, samples[at], calls.rows[at])
            try:
                with np.errstate(all="ignore"):
                    for term in filter(None, [self._score, *self.constraints.terms]):
                        term.evaluate(values)
            except terms.LengthError as error:
                fault = f"An output's length does not suit a formula: {error}."
                if calls.faults is None:
                    raise ending_error(fault, self._layout.show(samples[row])) from None
                calls.faults[row] = fault

    def constrained(self, samples: Array, values: Array) -> Array | Scores:
        """For a model without named outputs."""
        if not self.constraints:
            return values
        return Scores(values, self.constraints.violations(samples, None))

    def details(self, candidate: Array, outputs: Array) -> dict[str, Any]:
        """One candidate's outputs, and how it stands with the constraints."""
        named = {"outputs": self.outputs.named(outputs)} if self.outputs.sizes else {}
        return named | self.constraints.details(candidate, outputs)

    def _scores_of(self, samples: Array, outputs: Array | None) -> Array:
        assert self._score is not None
        return evaluated(self._layout, self.outputs, [self._score], samples, outputs)[:, 0]


def outputs_of(options: ModelOptions) -> Outputs:
    """What a call of the model returns. Names that do not go together are refused."""
    sizes = {name: output.size for name, output in options.named_outputs.items()}
    require_names(sizes, "outputs")
    if options.formula is not None and (sizes or options.score):
        fault = "only a function or a command has outputs. A formula is the score itself."
        raise OptionError("outputs" if sizes else "score", fault)
    if options.score and not sizes:
        raise OptionError("outputs", "missing. List the names of those that the score is made of.")
    if taken := [name for name in sizes if name in options.variables or name in options.constants]:
        raise OptionError("outputs", f"a variable or a constant is called '{taken[0]}' too.")
    return Outputs(sizes)
