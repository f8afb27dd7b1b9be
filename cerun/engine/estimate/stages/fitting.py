"""What the stages that fit an importance density have in common."""

from abc import abstractmethod
from dataclasses import dataclass, replace

from cerun.engine.arrays import Array
from cerun.engine.budget import Budget
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.ledger import FITTING, Allotment, spent_beside
from cerun.engine.estimate.stages.stage import Estimation, Stage
from cerun.engine.estimate.state import EstimateState, FinalDraws, Fit
from cerun.engine.steps import Step


@dataclass(frozen=True)
class Fitting(Stage):
    """Fits the sampler in iterations of N calls. It also tells a check what it needs of the fit."""

    account = FITTING
    estimation: Estimation
    sample_size: int
    allotment: Allotment

    def is_due(self, state: EstimateState) -> bool:
        # After a check, the density that was checked is the one to draw from.
        return state.check is None and self.can_go_on(state)

    @abstractmethod
    def can_go_on(self, state: EstimateState) -> bool:
        """Whether a further iteration is wanted, and within the limits."""

    @abstractmethod
    def goes_badly(self, fit: Fit) -> bool:
        """Whether splitting would make better use of the remaining calls."""

    def rough_estimate(self, fit: Fit) -> Accumulator:
        """What the fit alone tells of the answer."""
        return fit.rough

    def final_log_ratios(self, fit: Fit, samples: Array) -> Array:
        """log W at any points, for the way in which the final sample is drawn."""
        return self.estimation.log_ratios(self.estimation.final_params(fit), samples)

    def budget(self, state: EstimateState) -> Budget:
        """The totals of the run at which this stage must end."""
        return self.allotment.run_budget(spent_beside(state.ledger, self.account))

    def step_to(self, fit: Fit, state: EstimateState, losses: Array) -> Step[EstimateState]:
        """The step that ends an iteration. Final draws from an earlier density are given up."""

        state = replace(state, fit=fit, final=FinalDraws(state.final.rounds))
        spread = self.estimation.sampling.sampler.spread(fit.params)
        return self.estimation.level_step(state, fit.level.gamma, losses, spread, fit.params)
