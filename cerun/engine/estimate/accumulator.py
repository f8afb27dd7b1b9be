"""Sums up independent weighted draws, in bounded memory and at any magnitude."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.diagnostics import k_hat
from cerun.engine.estimate.estimator import Summary
from cerun.result import Z_95

# The largest terms are kept for the tail diagnostic; this many serve 1.8 million non-zero terms.
TAIL_TERMS = 4097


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

    def with_terms(
        self, count: int, logs: Array, signs: Array | float = 1.0, points: Array | None = None
    ) -> Accumulator:
        """Add `count` terms. Those that are not 0 are signs * exp(logs)."""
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
        if points is not None:
            sums = np.array(
                [np.einsum("i,ij->j", sizes, part) for part in (points, points * points)]
            )
            moments = sums if moments is None else moments + sums
        return Accumulator(
            moments=moments,
            count=total,
            nonzero=self.nonzero + len(logs),
            log_unit=log_unit,
            mean=self.mean * rescale + gap * (count / total),
            squared_deviations=deviations,
            absolute_sum=self.absolute_sum * rescale + float(sizes.sum()),
            largest_logs=self._largest_with(logs),
        )

    def _largest_with(self, logs: Array) -> Array:
        if len(self.largest_logs) == TAIL_TERMS:
            logs = logs[logs > self.largest_logs[0]]
        return np.sort(np.concatenate([self.largest_logs, logs]))[-TAIL_TERMS:]

    @property
    def standard_error(self) -> float:
        """Of the mean, in units of e^`log_unit`."""
        if self.count < 2:
            return math.inf
        return math.sqrt(self.squared_deviations / (self.count - 1) / self.count)

    @property
    def relative_error(self) -> float:
        """The standard error over the mean's size."""
        return self.standard_error / abs(self.mean) if self.mean else math.inf

    @property
    def effective_size(self) -> float:
        """(sum |term|)^2 / sum term^2."""
        squares = self.squared_deviations + self.count * self.mean**2
        return self.absolute_sum**2 / squares if squares else 0.0

    def summary(self) -> Summary:
        """The mean, with the interval of the central limit theorem."""
        if not self.nonzero:
            return Summary(draws=self.count)
        margin = Z_95 * self.standard_error
        return Summary(
            log_unit=self.log_unit,
            mean=self.mean,
            interval=(self.mean - margin, self.mean + margin),
            relative_error=self.relative_error,
            draws=self.count,
            hits=self.nonzero,
            effective_size=self.effective_size,
            k_hat=k_hat(self.largest_logs, self.nonzero),
            input_moments=None if self.moments is None else self.moments / self.absolute_sum,
        )
