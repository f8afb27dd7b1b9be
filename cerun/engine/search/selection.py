"""Ways to find an iteration's elite: from a sample, from a growing sample, or exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.batch import Batch
from cerun.engine.elites import ElitePool, count_with_ties
from cerun.engine.sampling import Sampling
from cerun.engine.search.state import Descent, rank_at
from cerun.engine.streams import Stream


@dataclass(frozen=True)
class Allowance:
    """What is left of the budget for one iteration."""

    evaluations: int
    out_of_time: Callable[[], bool]


@dataclass(frozen=True, eq=False)
class Selected:
    # Best first, and the elite at its head. Those are failed candidates where too few were not.
    ranked: Batch
    # The elite's size with the ties, and without.
    elite_count: int
    wanted_count: int
    evaluations: int
    failures: int
    cut_short: bool = False
    # The sample grew to its largest size and still made no progress.
    saturated: bool = False
    # Each candidate's probability, where the elite is exact.
    masses: Array | None = None


class Selection(Protocol):
    def __call__(
        self, sampling: Sampling, descent: Descent, stream: Stream, allowance: Allowance
    ) -> Selected: ...


@dataclass(frozen=True)
class FromSample:
    """With a `largest_size`, the fully adaptive method: the sample doubles until it progresses."""

    size: int
    elite_count: int
    largest_size: int | None = None
    # Each restart multiplies the sizes by `growth`, up to a factor of `most_growth`.
    growth: float = 1
    most_growth: float = 1

    def __call__(
        self, sampling: Sampling, descent: Descent, stream: Stream, allowance: Allowance
    ) -> Selected:
        factor = min(self.growth ** min(descent.index, 100), self.most_growth)
        wanted = round(self.size * factor)
        largest = max(self.largest_size or 0, wanted)
        count = -(-self.elite_count * min(wanted, allowance.evaluations) // self.size)
        pool = ElitePool(largest if sampling.sampler.uses_whole_sample else count)
        while True:
            more = min(wanted, allowance.evaluations) - pool.seen
            for batch in sampling.batches(descent.params, more, stream, allowance.out_of_time):
                pool.add(batch)
            ranked = pool.ranked()
            elite = ranked[: count_with_ties(ranked, count)]
            cut_short = pool.seen < wanted
            stuck = self.largest_size is not None and _is_stuck(descent, elite)
            if cut_short or not stuck or wanted == largest:
                return Selected(
                    ranked, len(elite), count, pool.seen, pool.failures, cut_short, stuck
                )
            if pool.seen == allowance.evaluations:
                return Selected(ranked, len(elite), count, pool.seen, pool.failures, cut_short=True)
            wanted, stream = min(2 * wanted, largest), stream.child(wanted)


def _is_stuck(descent: Descent, ranked: Batch) -> bool:
    if descent.best is None or descent.gamma is None:
        return False
    top, gamma = rank_at(ranked, 0), rank_at(ranked, -1)
    converged = gamma == descent.best
    return not (top < descent.best or gamma < descent.gamma or converged)


@dataclass(frozen=True, eq=False)
class Exact:
    """The deterministic method: every point of a small space, weighed by its probability."""

    points: Array
    share: float

    def __call__(
        self, sampling: Sampling, descent: Descent, stream: Stream, allowance: Allowance
    ) -> Selected:
        masses = np.exp(sampling.sampler.log_density(descent.params, self.points))
        possible = np.flatnonzero(masses)
        rows = possible[: allowance.evaluations]
        batch = sampling.evaluated(self.points[rows], stream)
        order = np.lexsort((batch.losses, batch.violations))
        batch, masses = batch[order], masses[rows][order]
        reached = np.cumsum(masses) >= self.share * masses.sum() * (1 - 1e-12)
        count = count_with_ties(batch, int(np.argmax(reached)) + 1)
        is_cut = len(rows) < len(possible)
        return Selected(
            batch[:count], count, count, len(rows), batch.failures, is_cut, masses=masses[:count]
        )
