"""A ranking for the fit in which no constraint's units matter."""

from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.constraints import Constraints
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.objective import Objective
from cerun.engine.evaluation.ranking import best_first
from cerun.engine.optimize.selection import Sample
from cerun.engine.optimize.weighting import Weighting

# Beside a loss with a spread of 1: the weights of a squared margin, and of a squared repair.
PENALTY, REPAIR_PENALTY = 0.5, 0.2
# The share of a sample that counts as meeting the equations on outputs.
TOLERATED = 0.6


@dataclass(frozen=True)
class ByMerit:
    """Ranks a whole sample by a merit, with each margin in units of its spread over the sample.

    No draw meets an equation on outputs, so to rank by its violation first would leave the score
    unseen. The draws that come nearest count as meeting it, and rank by an augmented Lagrangian.

    The fit gets repaired rows as they were drawn, with a penalty on the repair, as in Sakamoto and
    Akimoto (2022). Repaired steps are short, and would shrink the step size too soon.
    """

    inner: Weighting
    constraints: Constraints
    objective: Objective

    def __call__(self, sample: Sample, elite: Batch) -> tuple[Array, Array]:
        ranked = sample.ranked
        if ranked.drawn is None and not ranked.violations[~ranked.failed].any():
            return self.inner(sample, elite)
        candidates = self.objective.candidates(ranked.samples)
        violations, equations = self._scaled_margins(ranked, candidates)
        losses = _augmented_lagrangian(ranked.losses, equations)
        if equations.size:
            distances = np.square(equations).sum(axis=1)
            level = np.quantile(distances, TOLERATED)
            violations = violations + np.maximum(distances - level, 0) / (level or 1)
        if ranked.drawn is not None:
            drawn = self.objective.candidates(ranked.drawn)
            moves = np.square((candidates - drawn) / _spreads(drawn)).sum(axis=1)
            losses += REPAIR_PENALTY * moves / _spreads(moves[:, None])
            ranked = replace(ranked, samples=ranked.drawn)
        relaxed = best_first(replace(ranked, losses=losses, violations=violations), len(ranked))
        sample = replace(sample, ranked=relaxed)
        return self.inner(sample, sample.elite())

    def _scaled_margins(self, batch: Batch, candidates: Array) -> tuple[Array, Array]:
        """The violations that rank before the score, and the margins of equations on outputs."""
        margins = self.constraints.margins(candidates, batch.outputs)
        scaled = np.nan_to_num(margins / _spreads(margins))
        is_equation = self.constraints.is_equation[: margins.shape[1]]
        is_known = np.arange(margins.shape[1]) < self.constraints.known
        gaps = np.where(is_equation, np.abs(scaled), np.maximum(scaled, 0))
        # A repaired equation is off by rounding, which its own spread would magnify.
        is_barred = self.constraints.known_violations(candidates) != 0
        violations = gaps[:, is_known].sum(axis=1) * is_barred
        violations += gaps[:, ~is_known & ~is_equation].sum(axis=1)
        # Without a call, nothing is known of the other margins.
        violations += np.isinf(batch.losses) * (1 + violations.max())
        return np.where(batch.failed, np.inf, violations), scaled[:, is_equation & ~is_known]


def _augmented_lagrangian(losses: Array, equations: Array) -> Array:
    """The merit of each row. Its multipliers are fitted to the losses by least squares."""
    is_scored = np.isfinite(losses)
    if equations.size and is_scored.sum() > 2 * equations.shape[1]:
        margins = equations[is_scored] - equations[is_scored].mean(axis=0)
        scored = losses[is_scored] - losses[is_scored].mean()
        losses = losses.copy()
        losses[is_scored] = scored - margins @ np.linalg.lstsq(margins, scored, rcond=1e-6)[0]
    return np.asarray(
        losses / _spreads(losses[:, None]) + PENALTY * np.square(equations).sum(axis=1)
    )


def _spreads(values: Array) -> Array:
    """Each column's mean distance from its mean, over the entries that have a value."""
    has_value = np.isfinite(values)
    counts = np.maximum(has_value.sum(axis=0), 1)
    values = np.where(has_value, values, 0)
    spreads = (np.abs(values - values.sum(axis=0) / counts) * has_value).sum(axis=0) / counts
    largest = np.abs(values).max(axis=0)
    return np.where(spreads > 1e-14 * largest, spreads, np.where(largest > 0, largest, 1))
