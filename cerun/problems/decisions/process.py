"""A Markov decision process, and the exact values of its policies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cerun.engine.arrays import Array

# Without a discount, a policy that never ends would have no value. This gives it a very bad one.
LARGEST_DISCOUNT = 1 - 1e-10
MOST_IMPROVEMENTS = 500


@dataclass(frozen=True, eq=False)
class Process:
    """States that end an episode have no number of their own: a move to one leads to -1."""

    # Each state's number of actions. A candidate's action is taken modulo that.
    action_counts: Array
    # For each outcome: state * most actions + action, where it leads, its chance and its reward.
    pairs: Array
    targets: Array
    chances: Array
    rewards: Array
    start: int
    discount: float

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of states, and the most actions that any of them has."""
        return len(self.action_counts), int(self.action_counts.max())

    @cached_property
    def _moves(self) -> Any:
        from scipy.sparse import csr_array

        goes_on, (states, actions) = self.targets >= 0, self.shape
        entries = self.chances[goes_on], (self.pairs[goes_on], self.targets[goes_on])
        return min(self.discount, LARGEST_DISCOUNT) * csr_array(entries, (states * actions, states))

    @cached_property
    def _mean_rewards(self) -> Array:
        return np.bincount(self.pairs, self.chances * self.rewards, self.shape[0] * self.shape[1])

    def can_end(self) -> bool:
        """Whether some sequence of actions can lead from the start to the end of an episode."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        states, actions = self.shape
        arcs = self.chances, (self.pairs // actions, self.targets % (states + 1))
        return states in breadth_first_order(csr_array(arcs, (states + 1,) * 2), self.start)[0]

    def values(self, policies: Array) -> Array:
        """Values by policy and state: the Bellman equations of all, in one sparse solve."""
        from scipy.sparse import csc_array, identity
        from scipy.sparse.linalg import spsolve

        states, actions = self.shape
        taken = (np.arange(states) * actions + policies % self.action_counts).ravel()
        moves = self._moves[taken].tocoo()
        places = moves.row, moves.row // states * states + moves.col
        system = identity(len(taken), format="csc") - csc_array(
            (moves.data, places), (len(taken),) * 2
        )
        return np.asarray(spsolve(system, self._mean_rewards[taken])).reshape(policies.shape)

    def improved(self, policies: Array) -> Array:
        """Policy iteration."""
        policies = policies % self.action_counts
        is_action = np.arange(self.shape[1]) < self.action_counts[:, None]
        for _ in range(MOST_IMPROVEMENTS):
            values = self.values(policies)
            worth = ((self._moves @ values.T).T + self._mean_rewards).reshape(-1, *self.shape)
            worth = np.where(is_action, worth, -np.inf)
            gains = worth.max(axis=2) > values + 1e-13 * np.abs(values).max(axis=1, keepdims=True)
            better = np.where(gains, worth.argmax(axis=2), policies)
            if np.array_equal(better, policies):
                break
            policies = better
        return np.asarray(policies)
