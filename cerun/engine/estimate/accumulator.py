"""Sums up independent weighted draws, in bounded memory and at any magnitude."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.intervals import Unwidened, Widening, around_mean
from cerun.engine.estimate.pareto import k_hat
from cerun.engine.estimate.reservoir import Reservoir

# The largest terms are kept for the tail diagnostic; this many serve 1.8 million non-zero terms.
TAIL_TERMS = 4097


class Points(NamedTuple):
    """Standard normal points, with their losses and the logarithms of their weights."""

    normals: Array
    losses: Array
    logs: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class SampleMean:
    """A sample's mean with its 95% interval, and what else its terms show.

    `mean` and `interval` are in units of e^`log_unit`, since they may be beyond floating point.
    """

    log_unit: float = 0.0
    mean: float = 0.0
    interval: tuple[float, float] = (0.0, 0.0)
    relative_error: float = math.inf
    # The draws, and those among them at which H is not 0.
    draws: int = 0
    hits: int = 0
    effective_size: float = 0.0
    unwidened: Unwidened | None = None
    k_hat: float | None = None
    # Where the inputs are standard normals: their means and mean squares, weighed by |H|; and some
    # of the points, drawn by their weight in the mean.
    input_moments: Array | None = None
    reservoir: Reservoir | None = None

    @property
    def estimate(self) -> float:
        """The mean's real value."""
        return self.unscaled(self.mean)

    def unscaled(self, scaled: float) -> float:
        """A figure's real value: 0 or infinite where floating point cannot hold it."""
        if scaled == 0:
            return 0.0
        with np.errstate(over="ignore"):
            return math.copysign(float(np.exp(math.log(abs(scaled)) + self.log_unit)), scaled)

    def log10(self, scaled: float) -> float | None:
        """The logarithm of a figure's real value, where that is above 0."""
        return (math.log(scaled) + self.log_unit) / math.log(10) if scaled > 0 else None


@dataclass(frozen=True, eq=False)
class Accumulator:
    """Moments of terms that are given by their logarithms. Sums are in units of e^`log_unit`."""

    count: int = 0
    nonzero: int = 0
    log_unit: float = -math.inf
    mean: float = 0.0
    squared_deviations: float = 0.0
    absolute_sum: float = 0.0
    largest_logs: Array = field(default_factory=lambda: np.empty(0))
    # Where points were given: the sums of |term| times each entry, and times its square.
    moments: Array | None = None
    # Some of those points, drawn by their weights.
    reservoir: Reservoir | None = None

    def with_terms(
        self,
        count: int,
        logs: Array,
        signs: Array | float = 1.0,
        points: Points | None = None,
    ) -> Accumulator:
        """Add `count` terms. Those that are not 0 are signs * exp(logs).

        `points` are where they were drawn, which need not be one for each term.
        """
        log_unit = max(self.log_unit, float(logs.max(initial=-math.inf)))
        rescale = math.exp(self.log_unit - log_unit) if self.nonzero else 0.0
        sizes = np.exp(logs - log_unit)
        terms = signs * sizes
        mean = float(terms.sum()) / count
        deviations = float(np.square(terms - mean).sum()) + (count - len(logs)) * mean**2
        # Chan, Golub and LeVeque's pairwise update, which takes no difference of large sums.
        total = self.count + count
        gap = mean - self.mean * rescale
        deviations += self.squared_deviations * rescale**2 + gap**2 * self.count * count / total
        moments = self.moments if self.moments is None else self.moments * rescale
        reservoir = self.reservoir
        if points is not None:
            reservoir = Reservoir.of(*points, reservoir)
            normals, weights = points.normals, np.exp(points.logs - log_unit)
            sums = np.array(
                [np.einsum("i,ij->j", weights, part) for part in (normals, normals * normals)]
            )
            moments = sums if moments is None else moments + sums
        return Accumulator(
            moments=moments,
            reservoir=reservoir,
            count=total,
            nonzero=self.nonzero + len(logs),
            log_unit=log_unit,
            mean=self.mean * rescale + gap * (count / total),
            squared_deviations=deviations,
            absolute_sum=self.absolute_sum * rescale + float(sizes.sum()),
            largest_logs=self._largest_with(logs),
        )

    def widened(self, variance_factor: float) -> Accumulator:
        """A copy in which the terms vary so many times as much."""
        deviations = variance_factor * self.relative_variance * self._squared_size
        return replace(self, squared_deviations=deviations)

    @property
    def relative_variance(self) -> float:
        """A term's variance over its mean size squared; above 0, so that a factor can raise it."""
        return max(self.squared_deviations / self._squared_size, 1e-300) if self.nonzero else 1e-300

    @property
    def _squared_size(self) -> float:
        return self.absolute_sum**2 / max(self.count, 1)

    def _largest_with(self, logs: Array) -> Array:
        if len(self.largest_logs) == TAIL_TERMS:
            logs = logs[logs > self.largest_logs[0]]
        return np.sort(np.concatenate([self.largest_logs, logs]))[-TAIL_TERMS:]

    @property
    def standard_error(self) -> float:
        """The standard error of the mean, in units of e^`log_unit`."""
        if self.count < 2:
            return math.inf
        return math.sqrt(self.squared_deviations / (self.count - 1) / self.count)

    @property
    def relative_error(self) -> float:
        """The standard error over the mean's size."""
        return self.standard_error / abs(self.mean) if self.mean else math.inf

    @property
    def effective_size(self) -> float:
        """The effective sample size, (sum |term|)^2 / sum term^2."""
        squares = self.squared_deviations + self.count * self.mean**2
        return self.absolute_sum**2 / squares if squares else 0.0

    @property
    def log_magnitude(self) -> float:
        """The logarithm of the mean of the terms' sizes."""
        return (
            math.log(self.absolute_sum / self.count) + self.log_unit if self.nonzero else -math.inf
        )

    def sample_mean(self, widening: Widening | None = None, few_draws: bool = False) -> SampleMean:
        """The mean with its interval. `few_draws` allows for an error that is itself uncertain."""
        if not self.nonzero:
            return SampleMean(draws=self.count)
        stated, own = self, None
        if widening:
            stated = self.widened(widening.variance_factor)
            own = Unwidened(widening.reason, self.relative_error, self.effective_size)
        return SampleMean(
            log_unit=self.log_unit,
            mean=self.mean,
            interval=stated.interval(few_draws),
            relative_error=stated.relative_error,
            draws=self.count,
            hits=self.nonzero,
            effective_size=stated.effective_size,
            unwidened=own,
            k_hat=k_hat(self.largest_logs, self.nonzero),
            reservoir=self.reservoir,
            input_moments=None if self.moments is None else self.moments / self.absolute_sum,
        )

    def interval(self, few_draws: bool) -> tuple[float, float]:
        """The mean's 95% interval, in units of e^`log_unit`."""
        has_one_sign = abs(self.mean) * self.count > self.absolute_sum * (1 - 1e-9)
        draws = self.effective_size if few_draws else None
        return around_mean(self.mean, self.standard_error, has_one_sign, draws)
