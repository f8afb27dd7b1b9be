"""What is left of the check where there is no room for a pilot: does the score lead to the event?

Levels follow the score. Where it is flat, or hides a steep way to fail behind a gentle one, they
lose regions, and the final sample looks none the worse for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.budget import Timer
from cerun.engine.contracts.spaces import StandardNormals
from cerun.engine.estimate.ledger import PILOT, Allotment, spent_beside
from cerun.engine.estimate.splitting.scale_search import ScaleSearch
from cerun.engine.estimate.stages.limit_state import LimitState
from cerun.engine.estimate.stages.pilot import splitting_step, with_lead
from cerun.engine.estimate.stages.stage import Estimation, Stage
from cerun.engine.estimate.state import EstimateState
from cerun.engine.estimate.summary import Doubt, Summary
from cerun.engine.evaluation.blocks import never
from cerun.engine.steps import Step

# The points of the search for a scale. It takes about twice as many calls, and at most thrice.
POINTS = 500


@dataclass(frozen=True)
class LeadTest(Stage):
    """Comes after the levels of an event, if no pilot has begun."""

    account = PILOT
    estimation: Estimation
    allotment: Allotment

    def is_due(self, state: EstimateState) -> bool:
        fit, own = state.fit, state.splitting
        is_known = own.score_misleads is not None or fit.met_plateau
        if is_known or own.pilot or state.final.rounds or not self._scaling_tells:
            return False
        budget = self.allotment.own_budget(spent_beside(state.ledger, self.account))
        has_room = budget.affordable(2 * POINTS, 0) == 2 * POINTS and budget.seconds is None
        return fit.level.fits_at_event > 0 and has_room

    def advance(self, state: EstimateState, clock: Timer) -> Step[EstimateState]:
        estimation = self.estimation

        def search(score: LimitState, rng: np.random.Generator) -> Step[EstimateState]:
            points = rng.standard_normal((POINTS, estimation.inputs.size))
            found = ScaleSearch(estimation.quantity, score.tolerantly, points).result()
            return Step(with_lead(score.state, found))

        return splitting_step(estimation, state, None, search, never)

    def summed_up(self, state: EstimateState, summary: Summary) -> Summary:
        is_misled = state.splitting.score_misleads and self._scaling_tells
        if state.check or not (is_misled or state.fit.met_plateau):
            return summary
        return replace(summary, doubts=(*summary.doubts, Doubt.NO_LEAD))

    @property
    def _scaling_tells(self) -> bool:
        """A discrete input's value says too little of where it goes when its normal is scaled."""
        inputs = self.estimation.inputs
        return not (isinstance(inputs, StandardNormals) and inputs.is_mostly_discrete)
