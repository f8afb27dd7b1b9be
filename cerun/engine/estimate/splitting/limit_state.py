"""The score as a function of standard normal points, for the many small batches of one level."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic

import numpy as np

from cerun.common.limits import FURTHEST_NORMAL
from cerun.engine.arrays import Array
from cerun.engine.estimate.estimator import Counted, count_evaluations
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.evaluation.evaluator import OutOfTime
from cerun.engine.streams import Stream
from cerun.errors import RunError


class TimeIsOut(Exception):
    """The level under way cannot be finished."""


class LimitState(Generic[Counted]):
    """Scores points, and counts that in `state`."""

    def __init__(
        self,
        sampling: Sampling,
        from_normals: Callable[[Array], Array],
        state: Counted,
        stream: Stream,
        out_of_time: OutOfTime,
    ) -> None:
        self.state = state
        # Failures at inputs that were scaled up, which say nothing of the real ones.
        self.scaled_failures = 0
        self.unscaled_calls = self.unscaled_failures = 0
        self._sampling, self._from_normals = sampling, from_normals
        self._stream, self._out_of_time = stream, out_of_time
        self._batches = 0

    def __call__(self, points: Array, scale: float | Array) -> Array:
        """The losses at `scale` times the points."""
        if self._batches and self._out_of_time():
            raise TimeIsOut
        is_scaled = bool(np.any(scale != 1))
        inputs = (
            np.clip(scale * points, -FURTHEST_NORMAL, FURTHEST_NORMAL)
            if is_scaled
            else points.copy()
        )
        stream, self._batches = self._stream.child(self._batches), self._batches + 1
        try:
            batch = self._sampling.score(self._from_normals(inputs), stream, self._out_of_time)
        except RunError as error:
            if not is_scaled:
                raise
            raise RunError(
                f"{error} Splitting had scaled the inputs up, to find the event. Let the model "
                "return NaN where it cannot be computed, or set problem.on_failure."
            ) from error.__cause__
        self.state = count_evaluations(self.state, batch, self._sampling.objective)
        if is_scaled and not self._sampling.objective.validation.failure_is_event:
            self.scaled_failures += batch.failures
        self.unscaled_failures += batch.failures * (not is_scaled)
        self.unscaled_calls += len(batch) * (not is_scaled)
        if len(batch) < len(points):
            raise TimeIsOut
        return batch.losses

    def tolerantly(self, points: Array, scale: float | Array) -> Array:
        """For inputs that are only tried: where the model breaks on scaled ones, all fail."""
        try:
            return self(points, scale)
        except RunError:
            if np.all(scale == 1):
                raise
            spent = self.state.evaluations + len(points)  # at most
            self.state = replace(self.state, evaluations=spent)
            return np.full(len(points), np.inf)
