"""The weighted points that stand for the inputs' distribution within one level."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cerun.engine.arrays import Array, log_sum_exp, relative_weights


class Scored(NamedTuple):
    """The losses of some points, and those of each limit state if the event has modes."""

    losses: Array
    limit_states: Array | None = None


@dataclass(frozen=True, eq=False)
class Population:
    """Standard normal points with their losses. A point whose score failed has an infinite one."""

    points: Array
    losses: Array
    # The point of the first, independent sample that each descends from.
    roots: Array
    # The probability that each stands for. Their sum estimates that of the level.
    log_masses: Array
    # Where the event has modes: a column of losses for each limit state.
    limit_states: Array | None = None

    def __len__(self) -> int:
        return len(self.losses)

    def __getitem__(self, rows: Array) -> Population:
        taken: list[Any] = [part if part is None else part[rows] for part in vars(self).values()]
        return Population(*taken)

    @staticmethod
    def join(parts: Sequence[Population]) -> Population:
        """One population of all their points."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        joined: list[Any] = [
            None if any(own is None for own in each) else np.concatenate(each) for each in fields
        ]
        return Population(*joined)

    def moved(self, rows: Array, points: Array, scores: Scored) -> Population:
        """The population in which the marked rows have these points and their scores."""
        limit_states = None
        if self.limit_states is not None and scores.limit_states is not None:
            limit_states = np.where(rows[:, None], scores.limit_states, self.limit_states)
        return replace(
            self,
            points=np.where(rows[:, None], points, self.points),
            losses=np.where(rows, scores.losses, self.losses),
            limit_states=limit_states,
        )

    @property
    def log_mass(self) -> float:
        """The logarithm of the mass of all points together."""
        return float(log_sum_exp(self.log_masses, axis=0)) if len(self) else -math.inf

    @property
    def shares(self) -> Array:
        """Each point's share of the mass."""
        weights = relative_weights(self.log_masses)
        return np.asarray(weights / weights.sum())

    def resample(self, count: int, rng: np.random.Generator) -> Population:
        """`count` points of equal mass, in which each keeps its mass on average.

        Systematic resampling, in the order of the roots, changes no root's mass by more than
        that of one point.
        """
        order = np.argsort(self.roots, kind="stable")
        marks = (np.arange(count) + rng.random()) / count
        rows = np.searchsorted(np.cumsum(self.shares[order])[:-1], marks, side="right")
        return replace(
            self[order[rows]], log_masses=np.full(count, self.log_mass - math.log(count))
        )
