"""The score as a function of standard normal points, for the many small batches of one level."""

from dataclasses import replace

import numpy as np

from cerun.common.limits import FURTHEST_NORMAL
from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import FromNormals
from cerun.engine.estimate.splitting.population import Scored
from cerun.engine.estimate.stages.stage import Estimation
from cerun.engine.estimate.state import EstimateState
from cerun.engine.evaluation.evaluator import OutOfTime
from cerun.engine.random_keys import RandomKey
from cerun.errors import RunError


class TimeIsOut(Exception):
    """The level under way cannot be finished."""


def from_normals(estimation: Estimation, normals: Array) -> Array:
    """Standard normal points, in the sampler's coordinates."""
    assert isinstance(estimation.inputs, FromNormals)
    return estimation.inputs.from_normals(normals)


class LimitState:
    """Scores points, and counts that in `state`."""

    def __init__(
        self,
        estimation: Estimation,
        state: EstimateState,
        random_key: RandomKey,
        out_of_time: OutOfTime,
    ) -> None:
        self.state = state
        # Failures at inputs that were scaled up, which say nothing of the real ones.
        self.scaled_failures = 0
        self.unscaled_calls = self.unscaled_failures = 0
        self._estimation, self._sampling = estimation, estimation.sampling
        self._random_key, self._out_of_time = random_key, out_of_time
        self._batches = 0

    def __call__(self, points: Array, scale: float | Array) -> Scored:
        """The losses at `scale` times the points."""
        if self._batches and self._out_of_time():
            raise TimeIsOut
        is_scaled = bool(np.any(scale != 1))
        inputs = (
            np.clip(scale * points, -FURTHEST_NORMAL, FURTHEST_NORMAL)
            if is_scaled
            else points.copy()
        )
        random_key, self._batches = self._random_key.child(self._batches), self._batches + 1
        try:
            rows = from_normals(self._estimation, inputs)
            batch = self._sampling.score(rows, random_key, self._out_of_time)
        except RunError as error:
            if not is_scaled:
                raise
            raise RunError(
                f"{error} Splitting had scaled the inputs up, to find the event. Let the model "
                "return NaN where it cannot be computed, or set problem.on_failure."
            ) from error.__cause__
        self.state = self._estimation.counted(self.state, batch)
        if is_scaled and not self._sampling.objective.validation.failure_is_event:
            self.scaled_failures += batch.failures
        self.unscaled_failures += batch.failures * (not is_scaled)
        self.unscaled_calls += len(batch) * (not is_scaled)
        if len(batch) < len(points):
            raise TimeIsOut
        has_modes = self._estimation.analysis.modes is not None
        return Scored(batch.losses, self._estimation.limit_states(batch) if has_modes else None)

    def tolerantly(self, points: Array, scale: float | Array) -> Scored:
        """The same losses; or infinite ones, where the model raises an error on scaled inputs."""
        try:
            return self(points, scale)
        except RunError:
            if np.all(scale == 1):
                raise
            spent = self.state.evaluations + len(points)  # at most
            self.state = replace(self.state, evaluations=spent)
            return Scored(np.full(len(points), np.inf))
