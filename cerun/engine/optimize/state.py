"""The whole state of an optimisation."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cerun.engine.arrays import Array, Parameters
from cerun.engine.evaluation.batch import Batch
from cerun.engine.steps import Totals

# (violation, loss): tuples compare as candidates rank.
Rank = tuple[float, float]


def rank_at(batch: Batch, row: int) -> Rank:
    """The violation and the loss of one row."""
    return float(batch.violations[row]), float(batch.losses[row])


@dataclass(frozen=True, eq=False)
class Candidate:
    """One of a sampler's rows, with its score."""

    point: Array
    loss: float
    violation: float
    outputs: Array | None = None

    @property
    def rank(self) -> Rank:
        """The smaller is the better."""
        return self.violation, self.loss

    @property
    def feasible(self) -> bool:
        """Whether it meets every constraint."""
        return self.violation == 0

    @staticmethod
    def at(batch: Batch, row: int) -> Candidate:
        """A copy of one row, which keeps no batch alive."""
        outputs = None if batch.outputs is None else batch.outputs[row].copy()
        violation, loss = rank_at(batch, row)
        return Candidate(batch.samples[row].copy(), loss, violation, outputs)


@dataclass(frozen=True, eq=False)
class Descent:
    """One way down from the starting distribution. A restart begins another."""

    index: int
    params: Parameters
    t: int = 0
    gamma: Rank | None = None
    best: Rank | None = None
    first_spread: float | None = None
    spread: float | None = None
    parameter_change: float | None = None
    # Iterations for which gamma, or the best score, has been what it is now.
    gamma_age: int = 0
    best_age: int = 0
    # Whether the last elite was mostly different candidates with one score.
    flat: bool = False
    # Iterations in a row in which the largest sample made no progress.
    saturated: int = 0
    injections: int = 0
    # The best of the earlier descents, and the elite's widest range of losses of late.
    rival: Rank | None = None
    recent_range: float = math.inf
    # Under a noisy score: the candidates that this descent puts up for the last scoring.
    finalists: Array | None = None


@dataclass(frozen=True, eq=False)
class SearchState(Totals):
    """The descent under way, and what outlasts it."""

    descent: Descent
    best: Candidate | None = None
    # Iterations in a row without one usable score.
    barren: int = 0
    # Under a noisy score `best` is only the luckiest draw, until `rescored` fresh ones measure it.
    earlier_finalists: Array | None = None
    rescored: int = 0
    standard_error: float | None = None
    # Why the run ended, kept where the last scoring has since changed what the rules look at.
    ended_by: str | None = None
