"""From a method's name and its settings to an estimator."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from cerun.common.limits import clamped
from cerun.config.alpha import schedules_for
from cerun.config.settings import CountSettings
from cerun.engine.contracts.abilities import HasOwnInputs, Simulates
from cerun.engine.contracts.spaces import FromNormals, RandomInputs, StandardNormals
from cerun.engine.contracts.streamed import Streamed
from cerun.engine.estimate import levels
from cerun.engine.estimate.checked import (
    CheckedGuidedState,
    CheckedImportanceSampling,
    CheckedState,
)
from cerun.engine.estimate.estimator import Estimator
from cerun.engine.estimate.guided.estimator import GuidedImportanceSampling
from cerun.engine.estimate.importance_sampling import LEVELS_SHARE, ImportanceSampling
from cerun.engine.estimate.quantities import Probability, Quantity
from cerun.engine.estimate.splitting.cells import Cells
from cerun.engine.estimate.splitting.chains import Chains
from cerun.engine.estimate.splitting.estimator import Splitting
from cerun.engine.estimate.splitting.levels import Levels
from cerun.engine.estimate.splitting.narrowing import Narrowing
from cerun.engine.estimate.splitting.sizing import Sizing
from cerun.engine.estimate.streamed import (
    StoppedImportanceSampling,
    StreamedImportanceSampling,
    StreamedSampling,
)
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.steps import Totals
from cerun.errors import OptionError
from cerun.parallel.blas import blas_on_one_thread
from cerun.planning.calls import FALLBACK_ITERATIONS, CallLimits
from cerun.planning.estimate import SPLITTING_SIZE, EstimatePlan, learning_calls
from cerun.planning.values import DEFAULT_RHO
from cerun.runner.tasks import construction

# On its own, a splitting pilot is to leave most of a budget, even over this many levels.
PILOT_PARTS = 30
# The least that a chain's step is tuned to.
LEAST_STEP, LEAST_STEP_UNDER_NOISE = 1e-6, 0.3


@dataclass(frozen=True)
class Estimators:
    """Builds each estimator for one question."""

    sampling: Sampling
    quantity: Quantity
    settings: CountSettings
    plan: EstimatePlan
    seed: int
    # For an expectation: the fits after which its sampler is taken as it is.
    most_fits: int | None
    # What earlier parts of the run have taken of its budget.
    spent: Totals = field(default_factory=Totals)

    @property
    def stops_at_level(self) -> bool:
        """Whether the problem's runs may end at a level that they are told."""
        problem = self.sampling.objective.problem
        return isinstance(problem, Simulates) and problem.stops_at_level

    @property
    def limits(self) -> CallLimits:
        """What its estimators may spend."""
        return CallLimits(self.settings, self.spent)

    def build(self) -> Estimator[Any]:
        """The plan's estimator. Raises `OptionError` where it does not suit the problem."""
        plan, is_guided = self.plan, self.plan.estimator == "guided"
        if not isinstance(self._space, RandomInputs):
            raise OptionError("problem", "its space has no distribution to estimate under.")
        construction.require_room(self.settings.N, self._space.size)
        if plan.estimator == "splitting":
            return self.splitting()
        importance = self._guided() if is_guided else self.importance_sampling(plan.method)
        if not (plan.is_checked or is_guided):
            return importance
        # A surrogate's N is far too small a level for splitting.
        size = SPLITTING_SIZE if is_guided else self.settings.N // 2
        return CheckedImportanceSampling(
            importance,
            replace(self.splitting(), pilot_size=size),
            self.limits.ceiling,
            self.limits.has_budget_of_calls,
            plan.may_lose_regions,
            plan.calls_for_check,
            CheckedGuidedState if is_guided else CheckedState,
        )

    def _guided(self) -> GuidedImportanceSampling:
        plan, settings = self.plan, self.settings
        if plan.method not in ("auto", "importance") or not isinstance(self.quantity, Probability):
            raise OptionError("surrogate", "it needs an event, and the method auto or importance.")
        if not isinstance(self.inputs, StandardNormals):
            raise OptionError("surrogate", "it needs a sampler in standard normal space.")
        if (most := max(learning_calls(settings.stop.max_evaluations), 1)) < settings.N:
            raise OptionError("N", f"a surrogate learns from {most:,} calls in all. Leave N out.")
        import_module("scipy.linalg")  # so that its BLAS is there to be held to one thread
        return GuidedImportanceSampling(
            **vars(self.importance_sampling(plan.method)),
            learning_iterations=plan.learning_iterations,
            elite_share=settings.rho or DEFAULT_RHO,
            repeatable=blas_on_one_thread,
        )

    def importance_sampling(self, method: str) -> ImportanceSampling:
        """With that method's levels, and no check."""
        sampler, settings = self.sampling.sampler, self.settings
        if method == "variance" and not sampler.smoothed():
            raise OptionError("method", "it needs a sampler of fixed shape, such as tilted_normal.")
        sampling = self.sampling
        kind: Callable[..., ImportanceSampling] = ImportanceSampling
        if isinstance(self._space, Streamed):
            level = self.quantity.threshold if self.quantity.is_indicator else -math.inf
            sampling = StreamedSampling(
                sampler, sampling.objective, sampling.evaluator, self._space, level
            )
            kind = StreamedImportanceSampling
            if self.stops_at_level and self.quantity.is_indicator:
                if method == "improved":
                    raise OptionError(
                        "method", "improved CE has no level for the function to stop at."
                    )
                kind = StoppedImportanceSampling
        return kind(
            sampling,
            inputs=self.inputs,
            quantity=self.quantity,
            seed=self.seed,
            sample_size=settings.N,
            next_target=self._level_rule(method),
            minimises_variance=method == "variance",
            alpha=schedules_for(settings.alpha, sampler.smoothed()),
            max_levels=0 if method == "crude" else self.limits.max_levels,
            final_size=settings.N1,
            budget=self.limits.budget,
            level_budget=self.limits.budget.share(LEVELS_SHARE),
            relative_error=settings.stop.relative_error,
            usual_total=self.plan.usual_total,
        )

    def _level_rule(self, method: str) -> levels.LevelRule:
        elite_size = construction.elite_size(self.settings)
        if not isinstance(self.quantity, Probability):
            if method == "improved":
                raise OptionError("method", "improved CE needs an event.")
            return levels.ByMagnitude(self.most_fits)
        if method == "improved":
            return levels.Improved(self.quantity)
        return levels.Multilevel(self.quantity, elite_size, refits=method in ("auto", "importance"))

    def splitting(self) -> Splitting:
        """Sized as if it ran alone."""
        settings, inputs, problem = self.settings, self.inputs, self.sampling.objective.problem
        if not (isinstance(inputs, FromNormals) and isinstance(problem.space, FromNormals)):
            raise OptionError("method", "splitting needs inputs that are a function of normals.")
        cells = Cells(problem.space.cuts)
        # The share rho of a level seeds the chains that fill the next.
        is_guided = self.plan.estimator == "guided"
        size = SPLITTING_SIZE if is_guided and settings.rho else settings.N
        length = clamped(round(size / construction.elite_size(settings, size)), 2, 100)
        least_step = LEAST_STEP_UNDER_NOISE if problem.noisy else LEAST_STEP
        chains = Chains(self.quantity, cells, length, least_step)
        narrowing = Narrowing(self.quantity, cells, inputs.size - len(cells.columns))
        allowed = self.limits
        affordable = (allowed.ceiling.evaluations or 0) // PILOT_PARTS
        pilot_budget = allowed.ceiling
        if not allowed.has_budget_of_calls:
            pilot_budget = replace(
                pilot_budget, evaluations=int(LEVELS_SHARE * allowed.usual_total)
            )
        own_levels = Levels(self.quantity, chains, narrowing, inputs.size)
        return Splitting(
            self.sampling,
            from_normals=inputs.from_normals,
            levels=own_levels,
            seed=self.seed,
            pilot_size=min(settings.N, affordable),
            # A cap of 0 is meant for a sampler that needs no adapting. Splitting has none.
            max_levels=allowed.max_levels or FALLBACK_ITERATIONS,
            pilot_budget=pilot_budget,
            sizing=Sizing(
                own_levels,
                settings.N1,
                allowed.usual_total,
                allowed.budget,
                settings.stop.relative_error,
            ),
        )

    @property
    def _space(self) -> Any:
        return self.sampling.objective.problem.space

    @property
    def inputs(self) -> RandomInputs:
        """Their distribution, in the sampler's coordinates."""
        sampler = self.sampling.sampler
        inputs: RandomInputs = (
            sampler.own_inputs if isinstance(sampler, HasOwnInputs) else self._space
        )
        return inputs
