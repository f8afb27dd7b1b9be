"""The last word on a noisy score, which is never the luckiest draw.

The winner is picked among a few finalists by successive halving: they are scored again and again,
and the worse half drops out each round. It is then scored on draws that took no part in the pick,
so that its mean is unbiased.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.budget import Budget
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.optimize.candidates import Candidate
from cerun.engine.optimize.state import Descent, SearchState
from cerun.engine.random_keys import RandomKey

FINALISTS_A_DESCENT, LEADERS = 8, 4
MOST_FINALISTS = 64
# The pick gets this many draws for each that the winner's report gets.
PICKING_FACTOR = 2
# The most of a budget that is kept back for the finalists.
RESCORING_SHARE = 0.2
ROUNDING = 1e-14
# A descent still improves if so many of its last gammas fall, by so many standard errors.
TREND_ITERATIONS, TREND_Z = 16, 3


def with_finalists(descent: Descent, elite: Batch, mode: Array | None) -> Descent:
    """The descent with its finalists: its best few candidates and its distribution's centre."""
    rows = elite.samples[: 20 * FINALISTS_A_DESCENT]
    rows = rows if mode is None else np.insert(rows, 1, mode, axis=0)
    gammas = (*descent.recent_gammas, float(elite.losses[-1]))[-TREND_ITERATIONS:]
    return replace(descent, finalists=_distinct(rows)[:FINALISTS_A_DESCENT], recent_gammas=gammas)


def with_leaders(leaders: tuple[Candidate, ...], elite: Batch) -> tuple[Candidate, ...]:
    """The different candidates with the best scores so far."""
    newcomers = (Candidate.at(elite, row) for row in range(min(len(elite), 20 * LEADERS)))
    different: dict[bytes, Candidate] = {}
    for candidate in sorted([*leaders, *newcomers], key=lambda candidate: candidate.rank):
        different.setdefault(candidate.point.tobytes(), candidate)
    return tuple(different.values())[:LEADERS]


def with_earlier(finalists: Array | None, earlier: Array | None) -> Array | None:
    """The finalists of all descents. Where they are too many, each descent's first ones stay."""
    if finalists is None or earlier is None:
        return earlier if finalists is None else finalists
    rows = np.concatenate([earlier[:2], finalists[:2], earlier[2:], finalists[2:]])
    return _distinct(rows)[:MOST_FINALISTS]


def is_improving(gammas: tuple[float, ...]) -> bool:
    """Whether the last levels show a downward trend (Mann and Kendall), or are too few to tell."""
    count, levels = len(gammas), np.array(gammas)
    if count < TREND_ITERATIONS // 2:
        return True
    falls = np.triu((levels[:, None] > levels).astype(int) - (levels[:, None] < levels)).sum()
    return bool(falls > TREND_Z * math.sqrt(count * (count - 1) * (2 * count + 5) / 18))


def _distinct(rows: Array) -> Array:
    kept: Array = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    return kept


@dataclass(frozen=True)
class Rescoring:
    """Picks and measures the answer, in at most `draws` scores."""

    # Without a local search, which would move the finalists.
    sampling: Sampling
    random_key: RandomKey
    draws: int

    def leaves(self, budget: Budget) -> Budget:
        """What is left of a run's budget for the search."""
        return budget.less(self.draws, RESCORING_SHARE)

    def decide(self, state: SearchState, budget: Budget) -> SearchState:
        """The state with the winner as its best candidate."""
        finalists = with_earlier(state.descent.finalists, state.earlier_finalists)
        assert finalists is not None
        # They come early, since a small budget has room for the first few finalists alone.
        leaders = [leader.point for leader in (*state.leaders, state.best) if leader]
        finalists = _distinct(np.array([*finalists[:2], *leaders, *finalists[2:]]))
        if not len(finalists := self.sampling.worth_a_call(self.sampling.repaired(finalists))):
            return state
        draws = budget.affordable(self.draws, state.evaluations)
        if budget.seconds is not None:
            in_time = RESCORING_SHARE * budget.seconds * state.evaluations / state.seconds
            draws = min(draws, max(int(in_time), 2))
        for_report = max(draws // (PICKING_FACTOR + 1), min(draws, 2))
        winner, rounds = self._successive_halving(finalists, draws - for_report)
        report = self._score(winner[None], for_report, stage=0)
        fresh = report[~report.failed]
        best = error = None
        if len(fresh):
            outputs = _mean_outputs(fresh)
            best = Candidate(
                winner, float(fresh.losses.mean()), self._violation(fresh, outputs), outputs
            )
        if len(fresh) > 1:
            # Equal scores have a spread by rounding, which is no sampling error.
            are_alike = np.ptp(fresh.losses) <= ROUNDING * np.abs(fresh.losses).max()
            error = 0.0 if are_alike else float(fresh.losses.std(ddof=1)) / math.sqrt(len(fresh))
        return replace(
            state,
            best=best,
            standard_error=error,
            rescored=len(fresh),
            evaluations=state.evaluations + sum(map(len, [*rounds, report])),
            failures=state.failures + sum(batch.failures for batch in [*rounds, report]),
        )

    def _violation(self, fresh: Batch, mean_outputs: Array | None) -> float:
        """The violation of the constraints by the mean of a candidate's noisy outputs."""
        objective = self.sampling.objective
        if mean_outputs is None or (constraints := objective.constraints) is None:
            return float(fresh.violations.mean())
        return float(
            constraints.violations(objective.candidates(fresh.samples[:1]), mean_outputs[None])[0]
        )

    def _successive_halving(self, finalists: Array, draws: int) -> tuple[Array, list[Batch]]:
        """The winner, and what each round scored."""
        while len(finalists) > 1 and draws < len(finalists) * _rounds(finalists):
            finalists = finalists[:-1]
        losses = violations = np.empty((len(finalists), 0))
        rounds = []
        for rounds_left in range(_rounds(finalists), 0, -1):
            repeats = draws // (rounds_left * len(finalists))
            draws -= repeats * len(finalists)
            rounds.append(fresh := self._score(finalists, repeats, stage=rounds_left))
            losses = np.hstack([losses, fresh.losses.reshape(-1, repeats)])
            violations = np.hstack([violations, fresh.violations.reshape(-1, repeats)])
            usable = np.isfinite(violations)
            counts = usable.sum(axis=1)
            means = [
                np.where(usable, part, 0).sum(axis=1) / np.maximum(counts, 1)
                for part in (losses, violations)
            ]
            kept = np.lexsort((*means, counts == 0))[: (len(finalists) + 1) // 2]
            finalists, losses, violations = finalists[kept], losses[kept], violations[kept]
        return finalists[0], rounds

    def _score(self, rows: Array, repeats: int, stage: int) -> Batch:
        return self.sampling.score(np.repeat(rows, repeats, axis=0), self.random_key.child(stage))


def _mean_outputs(batch: Batch) -> Array | None:
    """The mean of the rows' outputs; None if there are none, or their lengths differ."""
    if (outputs := batch.outputs) is None:
        return None
    if outputs.dtype == object and any(len({*map(np.size, cells)}) > 1 for cells in outputs.T):
        return None
    return np.asarray(outputs.mean(axis=0))


def _rounds(finalists: Array) -> int:
    return (len(finalists) - 1).bit_length()
