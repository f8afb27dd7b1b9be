"""The last word on a noisy score, which is never the luckiest draw.

The finalists are scored again and again, the worse half dropping out each round. The winner is then
scored on draws that took no part in the pick, so that its mean is unbiased.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.batch import Batch
from cerun.engine.sampling import Sampling
from cerun.engine.search.state import Candidate, SearchState
from cerun.engine.streams import Stream

FINALISTS_A_DESCENT = 8
MOST_FINALISTS = 64
# The pick gets this many draws for each that the winner's report gets.
PICKING_FACTOR = 2


def finalists_of(elite: Batch, mode: Array | None) -> Array:
    """The best few different candidates, and second among them the distribution's centre."""
    rows = elite.samples[: 20 * FINALISTS_A_DESCENT]
    rows = rows if mode is None else np.insert(rows, 1, mode, axis=0)
    return _distinct(rows)[:FINALISTS_A_DESCENT]


def with_earlier(finalists: Array | None, earlier: Array | None) -> Array | None:
    """The finalists of all descents. Where they are too many, each descent's first ones stay."""
    if finalists is None or earlier is None:
        return earlier if finalists is None else finalists
    rows = np.concatenate([earlier[:2], finalists[:2], earlier[2:], finalists[2:]])
    return _distinct(rows)[:MOST_FINALISTS]


def _distinct(rows: Array) -> Array:
    kept: Array = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    return kept


@dataclass
class Rescoring:
    sampling: Sampling
    stream: Stream
    evaluations: int = 0
    failures: int = 0

    def decide(self, state: SearchState, finalists: Array, draws: int) -> SearchState:
        """The state with its best candidate picked and measured in at most `draws` scores."""
        report = max(draws // (PICKING_FACTOR + 1), min(draws, 2))
        winner = self._pick(finalists, draws - report)
        losses, violations = (scores[0] for scores in self._scores(winner[None], report, 0))
        usable = np.isfinite(violations)
        losses, violations = losses[usable], violations[usable]
        best = None
        if len(losses):
            best = Candidate(winner, float(losses.mean()), float(violations.mean()))
        error = float(losses.std(ddof=1)) / math.sqrt(len(losses)) if len(losses) > 1 else None
        return replace(
            state,
            best=best,
            standard_error=error,
            rescored=len(losses),
            evaluations=state.evaluations + self.evaluations,
            failures=state.failures + self.failures,
        )

    def _pick(self, finalists: Array, draws: int) -> Array:
        while len(finalists) > 1 and draws < len(finalists) * _rounds(finalists):
            finalists = finalists[:-1]
        losses = violations = np.empty((len(finalists), 0))
        for rounds_left in range(_rounds(finalists), 0, -1):
            repeats = draws // (rounds_left * len(finalists))
            draws -= repeats * len(finalists)
            fresh = self._scores(finalists, repeats, rounds_left)
            losses, violations = np.hstack([losses, fresh[0]]), np.hstack([violations, fresh[1]])
            usable = np.isfinite(violations)
            counts = usable.sum(axis=1)
            means = [
                np.where(usable, part, 0).sum(axis=1) / np.maximum(counts, 1)
                for part in (losses, violations)
            ]
            kept = np.lexsort((*means, counts == 0))[: (len(finalists) + 1) // 2]
            finalists, losses, violations = finalists[kept], losses[kept], violations[kept]
        winner: Array = finalists[0]
        return winner

    def _scores(self, rows: Array, repeats: int, stage: int) -> tuple[Array, Array]:
        """Losses and violations, with a row for each of `rows`."""
        copies = np.repeat(rows, repeats, axis=0)
        batch = self.sampling.evaluated(copies, self.stream.child(stage))
        self.evaluations += len(batch)
        self.failures += batch.failures
        return batch.losses.reshape(-1, repeats), batch.violations.reshape(-1, repeats)


def _rounds(finalists: Array) -> int:
    return (len(finalists) - 1).bit_length()
