"""What a sampler needs to know of a random input in order to stay within the input's own family.

Every input is a function of a standard normal, and samplers draw those normals. A discrete input's
value tells only which interval its normal is in. So to give its states other chances is to draw
the interval by those chances, and the normal within it as usual.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array

# A standard normal's density is 0 in floating point from here on.
_REACH = 50.0
_FEW_STATES = 4


@dataclass(frozen=True, eq=False)
class States:
    """A discrete input. Its value rises to the next one wherever its normal passes a step."""

    values: Array
    steps: Array
    # False where the outermost states each stand for all the values beyond them too.
    is_complete: bool = True
    # Whether its family has a chance for each value, and not one parameter for all of them.
    has_free_chances: bool = True


@dataclass(frozen=True)
class GammaScale:
    """An input that is a function of a gamma variable, whose scale is a parameter of its family.

    That variable rises with the input's normal for `side` 1, and falls with it for -1.
    """

    shape: float
    side: int = 1


@dataclass(frozen=True)
class NormalScale:
    """An input that is normal or lognormal, and so stays that if its normal is moved or scaled."""


Marginal = States | GammaScale | NormalScale


class StateTable:
    """The states of several discrete inputs in one flat list, with their nominal chances."""

    def __init__(self, inputs: Mapping[int, States]) -> None:
        """`inputs` has each one by the column of its normal."""
        from scipy.special import ndtr

        own = inputs.values()
        self.columns = np.array([*inputs], dtype=np.intp)
        self.counts = np.array([len(states.values) for states in own], dtype=np.intp)
        # For each input: the position of its first state. For each state: the input that has it.
        self.starts = np.cumsum(self.counts) - self.counts
        self.owners = np.repeat(np.arange(len(own)), self.counts)
        self.values = np.concatenate([[], *(states.values for states in own)])
        low = np.concatenate([[], *(np.append(-np.inf, states.steps) for states in own)])
        high = np.concatenate([[], *(np.append(states.steps, np.inf) for states in own)])
        self._highs = high
        # An interval above the median is mirrored, since chances near 1 have too few digits.
        is_upper = low > -high
        self._signs = np.where(is_upper, -1.0, 1.0)
        self._tails = ndtr(np.where(is_upper, -high, low))
        self.chances = np.maximum(ndtr(np.where(is_upper, -low, high)) - self._tails, 1e-300)

    @property
    def moments(self) -> Array:
        """Two rows: the mean of the normal within each state, and the mean of its square."""
        from scipy.special import ndtri

        ends = np.clip(
            ndtri([self._tails, np.minimum(self._tails + self.chances, 1)]), -_REACH, _REACH
        )
        densities = np.exp(-np.square(ends) / 2) / np.sqrt(2 * np.pi) / self.chances
        means, excess = (own[0] - own[1] for own in (densities, ends * densities))
        return np.array([self._signs * means, 1 + excess])

    def states_of(self, samples: Array) -> Array:
        """The position of each input's state, for rows of standard normals."""
        return self._located(samples[:, self.columns], self._highs)

    def normals_in(self, states: Array, rng: np.random.Generator) -> Array:
        """Standard normals that are drawn within the intervals of these states."""
        from scipy.special import ndtri

        # Rounding must not move a normal into the next interval.
        shares = rng.uniform(1e-9, 1 - 1e-9, states.shape)
        tails = self._tails[states] + self.chances[states] * shares
        return np.asarray(self._signs[states] * ndtri(np.maximum(tails, 1e-320)))

    def drawn(self, chances: Array, n: int, rng: np.random.Generator) -> Array:
        """`n` rows of states, with each input drawn on its own by these chances."""
        return self._located(rng.random((n, len(self.columns))), np.cumsum(chances) - self.owners)

    def _located(self, numbers: Array, highs: Array) -> Array:
        """For a column of numbers for each input: the first state whose upper end is not below."""
        states, lasts = np.tile(self.starts, (len(numbers), 1)), self.starts + self.counts - 1
        # Inputs of few states are compared all at once, and the others searched one by one.
        for position in range(min(self.counts.max(initial=1), _FEW_STATES) - 1):
            at = self.starts + position
            states += numbers > np.where(at < lasts, highs[np.minimum(at, lasts)], np.inf)
        for own in np.flatnonzero(self.counts > _FEW_STATES):
            first = self.starts[own]
            states[:, own] = first + np.searchsorted(highs[first : lasts[own]], numbers[:, own])
        return states

    def sums(self, by_state: Array) -> Array:
        """The sum over each input's states, along the last axis."""
        return np.add.reduceat(by_state, self.starts, axis=-1)

    def normalised(self, by_state: Array) -> Array:
        """Scaled so that each input's states sum to 1."""
        return np.asarray(by_state / self.sums(by_state)[..., self.owners])

    def from_logs(self, logs: Array) -> Array:
        """The chances that are in proportion to exp(logs) within each input."""
        tops = np.maximum.reduceat(logs, self.starts, axis=-1)[..., self.owners]
        return self.normalised(np.exp(np.maximum(logs - tops, -700)))
