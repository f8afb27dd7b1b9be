"""Mixtures of products: densities in which, within each component, all inputs are independent."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cerun.engine.arrays import Array, log_sum_exp
from cerun.engine.contracts.marginals import StateTable


class Products(NamedTuple):
    """For each component: its share, each state's chance, and each continuous input's mean."""

    shares: Array
    chances: Array
    means: Array


class SplitPoints(NamedTuple):
    """Rows of standard normals, split into their discrete and their continuous inputs."""

    states: Array
    # A 1 in the column of each state that a point has.
    indicators: csr_array
    normals: Array
    # How many of a point's discrete inputs are out of their likeliest state.
    unusual: Array

    def at(self, rows: Array) -> "SplitPoints":
        """Some of the points."""
        return SplitPoints(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False)
class MixedInputs:
    """The discrete inputs, and the columns of all others. Those keep a variance of 1."""

    table: StateTable
    continuous: Array

    @cached_property
    def likeliest(self) -> Array:
        """Each discrete input's likeliest state."""
        return np.asarray(np.lexsort((-self.table.chances, self.table.owners))[self.table.starts])

    def split(self, samples: Array) -> SplitPoints:
        """The samples, in the form that densities and fits take."""
        states = self.table.states_of(samples)
        ends = np.arange(len(states) + 1) * states.shape[1]
        shape = len(states), len(self.table.values)
        indicators = csr_array((np.ones(states.size), states.ravel(), ends), shape)
        return SplitPoints(states, indicators, samples[:, self.continuous], self.unusual(states))

    def log_odds(self, products: Products, points: SplitPoints) -> Array:
        """Each component's share times its density over the nominal one: a row a point."""
        logs = points.indicators @ np.log(products.chances / self.table.chances).T
        logs += points.normals @ products.means.T - np.square(products.means).sum(axis=1) / 2
        return np.asarray(logs + np.log(products.shares))

    def log_ratio(self, products: Products, points: SplitPoints) -> Array:
        """The logarithm of the whole mixture's density over the nominal one."""
        return log_sum_exp(self.log_odds(products, points), axis=1)

    def unusual(self, states: Array) -> Array:
        """For each row of states, how many inputs are out of their likeliest state."""
        return np.asarray(np.count_nonzero(states != self.likeliest, axis=1))

    def drawn_states(
        self, products: Products, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """`n` rows of states in random order, and the component that each was drawn from."""
        counts, order = rng.multinomial(n, products.shares), rng.permutation(n)
        each = zip(products.chances, counts, strict=True)
        states = np.vstack([self.table.drawn(chances, count, rng) for chances, count in each])
        return states[order], np.repeat(np.arange(len(counts)), counts)[order]

    def normals_for(self, states: Array, means: Array, rng: np.random.Generator) -> Array:
        """Rows of standard normals with these states, and with continuous inputs of these means."""
        samples = np.empty((len(states), len(self.table.columns) + len(self.continuous)))
        samples[:, self.table.columns] = self.table.normals_in(states, rng)
        samples[:, self.continuous] = means + rng.standard_normal(means.shape)
        return samples
