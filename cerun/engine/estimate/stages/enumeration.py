"""Scores every joint state of a few discrete inputs, which gives the exact answer.

A model may be random in itself without saying so. Some states are therefore scored again, and if
any gives another score, this stage stands back and the later ones sample as usual.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array, relative_weights
from cerun.engine.budget import Timer
from cerun.engine.contracts.marginals import StateTable
from cerun.engine.estimate.accumulator import Accumulator, Points, SampleMean
from cerun.engine.estimate.breakdown import WeightedDraws
from cerun.engine.estimate.ledger import ENUMERATION
from cerun.engine.estimate.outcomes import Outcomes
from cerun.engine.estimate.quantities import Probability, Terms
from cerun.engine.estimate.stages.final_sample import COSTLY_ROUND_ROWS, ROUND_ROWS
from cerun.engine.estimate.stages.stage import ENUMERATION_KEY, Estimation, Stage
from cerun.engine.estimate.state import Enumerated, EstimateState
from cerun.engine.estimate.summary import Quantile, Summary
from cerun.engine.random_keys import Purpose, RandomKey
from cerun.engine.steps import Step

# Two calls give the same score if they differ by less than this share, as by the order of a sum.
SAME_SCORE = 1e-10


@dataclass(frozen=True)
class Enumeration(Stage):
    """Takes the joint states in their order, in rounds, and then the repeats."""

    account = ENUMERATION
    estimation: Estimation
    table: StateTable
    repeats: int
    # For a quantile: the chance of its tail.
    tail_chance: float | None = None

    @property
    def count(self) -> int:
        """The number of joint states."""
        return math.prod(self.table.counts.tolist())

    def is_due(self, state: EstimateState) -> bool:
        own = state.enumerated
        # A run that has begun to sample, under other limits, goes on with that.
        return not own.is_random and (len(own.losses) > 0 or not state.evaluations)

    def advance(self, state: EstimateState, clock: Timer) -> Step[EstimateState]:
        own, estimation = state.enumerated, self.estimation
        done = len(own.losses) + own.repeats
        random_key = RandomKey(estimation.seed, (ENUMERATION_KEY, done))
        rng, is_repeat = random_key.generator(Purpose.DRAW), len(own.losses) == self.count
        is_costly = estimation.sampling.objective.batching.divisible
        size = min(
            self.count + self.repeats * is_repeat - done,
            COSTLY_ROUND_ROWS if is_costly else ROUND_ROWS,
        )
        size = estimation.budget.affordable(size, state.evaluations)
        numbers = self._to_repeat(size, own.repeats, rng) if is_repeat else done + np.arange(size)
        rows = self.table.normals_in(self._states(numbers), rng)
        batch = estimation.sampling.score(
            rows, random_key, lambda: estimation.budget.out_of_time(clock())
        )
        if is_repeat:
            first = own.losses[numbers[: len(batch)]]
            is_same = np.allclose(_marked(batch.losses, batch.failed), first, SAME_SCORE, 0, True)
            own = replace(own, repeats=own.repeats + len(batch), is_random=not is_same)
        else:
            logs = np.log(self.table.chances)[self._states(numbers)].sum(axis=1)
            limit_states = estimation.limit_states(batch)
            draws = WeightedDraws(batch.samples, batch.losses, limit_states, logs.__getitem__)
            own = replace(
                own,
                losses=np.append(own.losses, _marked(batch.losses, batch.failed)),
                breakdown=own.breakdown.merged(estimation.analysis.of(draws)),
            )
        state = replace(estimation.counted(state, batch), enumerated=own)
        return Step(state, done=(done + len(batch)) / (self.count + self.repeats))

    def stop_reason(self, state: EstimateState) -> str | None:
        if self._is_complete(state.enumerated):
            return "exact"
        return self.estimation.budget.exhausted(state.evaluations, state.seconds)

    def summed_up(self, state: EstimateState, summary: Summary) -> Summary:
        if not self.is_due(state):
            return summary
        blank = Summary(failures=summary.failures, furthest=summary.furthest)
        if not self._is_complete(state.enumerated):
            return blank
        states, failed = self._states(np.arange(self.count)), np.isnan(state.enumerated.losses)
        logs = np.log(self.table.chances)[states].sum(axis=1)
        is_inside = self.estimation.sampling.objective.validation.failure_is_event
        losses = np.where(failed, -np.inf if is_inside else np.inf, state.enumerated.losses)
        outcomes, quantity, quantile = Outcomes.of(losses, logs), self.estimation.quantity, None
        if self.tail_chance:
            quantity = Probability(level := outcomes.quantile(self.tail_chance))
            quantile = Quantile(level, (level, level), self.count, True, self.count, 1)
        terms = quantity.terms(losses)
        return replace(
            blank,
            sample=self._mean(terms, states[terms.rows], losses[terms.rows], logs[terms.rows]),
            breakdown=state.enumerated.breakdown,
            method="enumeration",
            failures=replace(summary.failures, chance=float(np.exp(logs[failed]).sum())),
            outcomes=outcomes,
            quantile=quantile,
        )

    def _mean(self, terms: Terms, states: Array, losses: Array, log_chances: Array) -> SampleMean:
        """The sum over the joint states at which H is not 0, as a mean without an error."""
        if not len(losses):
            return SampleMean(draws=self.count, relative_error=0.0)
        logs = terms.logs + log_chances + math.log(self.count)
        points = Points(self.table.normals_in(states, np.random.default_rng(0)), losses, logs)
        sample = Accumulator().with_terms(self.count, logs, terms.signs, points).sample_mean()
        moments = np.average(self.table.moments[:, states], axis=1, weights=relative_weights(logs))
        return replace(
            sample,
            interval=(sample.mean,) * 2,
            relative_error=0.0,
            k_hat=None,
            input_moments=moments,
        )

    def _is_complete(self, own: Enumerated) -> bool:
        return len(own.losses) == self.count and own.repeats >= self.repeats

    def _states(self, numbers: Array) -> Array:
        """A row of states for each number of a joint state."""
        strides = np.cumprod(self.table.counts) // self.table.counts
        return np.asarray(numbers[:, None] // strides % self.table.counts + self.table.starts)

    def _to_repeat(self, size: int, done: int, rng: np.random.Generator) -> Array:
        """Every second repeat is of a state drawn by its chance, since those weigh the most.

        The others take all states in turn, in an order that is spread evenly over them.
        """
        strides = np.cumprod(self.table.counts) // self.table.counts
        likely = (self.table.drawn(self.table.chances, size, rng) - self.table.starts) @ strides
        turns = done + np.arange(size)
        order = np.random.default_rng(0).permutation(self.count)
        return np.where(turns % 2, likely, order[turns // 2 % self.count])


def _marked(losses: Array, failed: Array) -> Array:
    return np.where(failed, np.nan, losses)
