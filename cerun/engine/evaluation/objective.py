"""The objective S(x), or the limit state of an event."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.constraints import Constraints
from cerun.engine.contracts.parts import ModelParts, ProblemInParts, model_of
from cerun.engine.contracts.problem import Batching, Problem
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.validation import ScoreValidation, ShapeError
from cerun.errors import RunError


@dataclass(frozen=True)
class Objective:
    """Scores a sampler's rows, and says which candidate it was when that goes wrong."""

    problem: Problem
    validation: ScoreValidation
    # From a sampler's rows to the problem's candidates.
    decode: Callable[[Array], Array]
    local_search: bool = False

    @cached_property
    def batching(self) -> Batching:
        """How the problem wants its work cut up."""
        return self.problem.batching(self.local_search)

    @cached_property
    def model(self) -> ModelParts:
        """The problem's parts."""
        return model_of(self.problem)

    @cached_property
    def constraints(self) -> Constraints | None:
        """The problem's constraints, where it tells of them one by one."""
        return self.model.responses.constraints

    def score_block(self, samples: Array, rng: np.random.Generator) -> Batch:
        """Score rows in one call. A local search replaces them by what it makes of them."""
        try:
            return self.admit(*self._scores(samples, rng))
        except RunError:
            raise
        except (Exception, SystemExit) as error:
            culprit = self.show(self._first_to_raise(samples, rng))
            raise RunError(
                f"The score raised {type(error).__name__}: {error}. The candidate was {culprit}."
            ) from error

    def score_rows(self, samples: Array, seeds: Array) -> Batch:
        """Score each row of a divisible problem on its own seed."""
        problem = cast(ProblemInParts, self.problem)
        return self.admit(samples, problem.score_each(self.candidates(samples), seeds))

    def admit(self, samples: Array, returned: object) -> Batch:
        """Validate what was returned for these rows."""
        try:
            return self.validation.admit(samples, returned)
        except ShapeError as error:
            raise RunError(f"{error} The first candidate was {self.show(samples[0])}.") from None

    def unscored(self, samples: Array, violations: Array) -> Batch:
        """Rows that are known to violate constraints by so much. NaN counts as a failure."""
        count, width = len(samples), len(self.model.simulator.output_columns)
        return Batch(
            samples,
            np.full(count, np.inf),
            np.where(np.isnan(violations), np.inf, violations),
            np.full((count, width), np.nan) if width else None,
            np.full(count, "", dtype=object),
        )

    def candidates(self, samples: Array) -> Array:
        """The rows as the problem gets them."""
        candidates = self.decode(samples)
        if candidates.dtype.kind in "biu" and not self.batching.narrow:
            candidates = candidates.astype(np.int64)
        # A score that wrote into its input would change what the sampler is fitted to.
        candidates.flags.writeable = False
        return candidates

    def show(self, row: Array) -> str:
        """One row, for an error message."""
        return self.model.variables.show(self.candidates(row[None])[0])

    def show_failure(self, failed: Batch) -> str:
        """A sentence on the first candidate of a batch that failed."""
        fault = f" {failed.faults[0]}" if failed.faults is not None and failed.faults[0] else ""
        return f"One of them was {self.show(failed.samples[0])}.{fault}"

    def _scores(self, samples: Array, rng: np.random.Generator) -> tuple[Array, object]:
        if self.local_search:
            samples = self.problem.improve(self.candidates(samples).copy(), rng)
        return samples, self.problem.score(self.candidates(samples), rng)

    def _first_to_raise(self, samples: Array, rng: np.random.Generator) -> Array:
        while len(samples) > 1:
            first_half, samples = samples[: len(samples) // 2], samples[len(samples) // 2 :]
            try:
                self._scores(first_half, rng)
            except (Exception, SystemExit):
                samples = first_half
        culprit: Array = samples[0]
        return culprit
