"""An event's failure modes: the separate ways in which it can occur."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.errors import InputError


@dataclass(frozen=True)
class Comparisons:
    """An event as the config writes it, with a comparison for each mode."""

    # By the mode's name, or by its position in a list.
    texts: Mapping[str | int, str]
    # Whether the event needs all of them to hold, and not just any one.
    needs_all: bool = False


class ComparisonError(InputError):
    """A fault in one of those comparisons; or in all, if `key` is None."""

    def __init__(self, key: str | int | None, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True, eq=False)
class Modes:
    """Each mode has one or more limit states, and occurs if any of those is reached.

    A limit on an absolute value, for instance, is one mode with a limit state on either side.
    """

    names: Sequence[str]
    # For each limit state, the position of its mode. They ascend.
    owners: Array
    # From candidates and their outputs to a loss for each limit state. One is reached where its
    # loss is at most the event's threshold.
    losses: Callable[[Array, Array | None], Array]
    needs_all: bool = False

    @property
    def count(self) -> int:
        """The number of limit states."""
        return len(self.owners)

    def by_mode(self, losses: Array) -> Array:
        """A column for each mode, with the least loss of its limit states."""
        return np.minimum.reduceat(losses, self._starts, axis=1)

    def of_system(self, losses: Array) -> Array:
        """The loss of the whole event."""
        return np.asarray(
            self.by_mode(losses).max(axis=1) if self.needs_all else losses.min(axis=1)
        )

    def governing(self, losses: Array) -> Array:
        """For each row, the limit state that gives the whole event its loss."""
        return np.asarray((losses == self.of_system(losses)[:, None]).argmax(axis=1))

    @cached_property
    def _starts(self) -> Array:
        return np.flatnonzero(np.diff(self.owners, prepend=-1))


@dataclass(frozen=True, eq=False)
class ModeWeights:
    """What a sampler fits to: a row for each draw, and a column for each of its parts."""

    # The smaller, the nearer a draw is to that part's event.
    losses: Array
    # The logarithms of the weights. A column's sum is the part's share.
    logs: Array
    # The same with one weight for each draw, for a fit to all parts together.
    pooled_logs: Array

    @cached_property
    def weights(self) -> Array:
        """The weights of `logs`."""
        return self._unscaled(self.logs)

    @cached_property
    def pooled(self) -> Array:
        """The weights of `pooled_logs`."""
        return self._unscaled(self.pooled_logs)

    def _unscaled(self, logs: Array) -> Array:
        """A weight that underflowed to 0 would hide a far region from the fit."""
        least = np.finfo(float).tiny * (logs > -np.inf)
        return np.asarray(np.exp(logs - self.pooled_logs.max()) + least)


@runtime_checkable
class FitsModes(Protocol):
    """A sampler that can give each limit state a part of its own."""

    def fit_modes(
        self, params: Parameters, samples: Array, target: ModeWeights, rng: np.random.Generator
    ) -> Parameters:
        """Like `fit` on a whole sample, best first, with weights for each part."""
