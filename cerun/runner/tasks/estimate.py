"""`estimate`: from settings to a quantity and its estimator."""

from typing import Any, ClassVar

from cerun.common import limits
from cerun.config.alpha import schedules_for
from cerun.config.settings import CountSettings, EstimationSettings, Event
from cerun.engine.budget import Budget
from cerun.engine.contracts.abilities import HasOwnEvent, HasOwnInputs, KnowsMean
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.spaces import RandomInputs
from cerun.engine.estimate import levels
from cerun.engine.estimate.estimator import Estimator, ExactMean
from cerun.engine.estimate.importance_sampling import ImportanceSampling
from cerun.engine.estimate.quantities import Expectation, Probability
from cerun.engine.evaluation.evaluator import Evaluator
from cerun.engine.evaluation.validation import ScoreValidation
from cerun.errors import OptionError
from cerun.result import EstimateResult
from cerun.runner.tasks import construction
from cerun.runner.tasks.estimate_result import estimate_result
from cerun.runner.tasks.estimate_warnings import warnings_of
from cerun.runner.tasks.task import Keys, Setup, Task

# Fits for an expectation, which has no level to reach.
EXPECTATION_FITS = 4


class EstimateTask(Task):
    """A probability, or the expectation of the score."""

    Settings: ClassVar[type[CountSettings]] = EstimationSettings
    headline = "estimate"
    needs_density = True
    nothing_found = "the event was never reached"
    # The mean is the size of a set.
    is_count = False

    loop: Estimator[Any]

    def __init__(self, setup: Setup, evaluator: Evaluator) -> None:
        problem, self._setup = setup.problem, setup
        event, self._method = self._question(setup.settings)
        has_own_event = isinstance(problem, HasOwnEvent) and problem.mean_is_probability
        if event and has_own_event:
            raise OptionError("event", "this problem has its own event. Leave the key out.")
        self._is_probability = event is not None or has_own_event
        self._sampled = self._importance_sampling(evaluator, event)
        has_elite = event is not None and self._sampled.max_levels > 0
        self.cautions = construction.elite_cautions(setup.settings) if has_elite else []
        self.loop = self._sampled
        if isinstance(problem, KnowsMean) and problem.has_exact_mean():
            self.loop = ExactMean(problem)

    def result(self, state: Any, stop_reason: str) -> EstimateResult:
        summary, warnings = self.loop.summary(state), []
        if summary.draws:
            warnings = warnings_of(self._sampled, state, summary, self._method, self.is_count)
        fields = self._setup.result_fields(state, stop_reason) | {"warnings": warnings}
        names = getattr(self._setup.problem.space, "names", ())
        return estimate_result(fields, summary, names, self._is_probability, self.is_count)

    @classmethod
    def advise(cls, problem: Problem, recommended: Keys, given: Keys) -> Keys:
        # A textbook method gets the space's plainest sampler.
        is_textbook = given.get("method", "auto") != "auto"
        return recommended | {"sampler": None} if is_textbook else recommended

    def _question(self, settings: Any) -> tuple[Event | None, str]:
        return settings.event, settings.method

    def _importance_sampling(self, evaluator: Evaluator, event: Event | None) -> ImportanceSampling:
        setup, sampler, space = self._setup, self._setup.sampler, self._setup.problem.space
        settings: CountSettings = setup.settings
        if not isinstance(space, RandomInputs):
            raise OptionError("problem", "its space has no distribution to estimate under.")
        if self._method == "variance" and not sampler.smoothed():
            raise OptionError("method", "it needs a sampler of fixed shape, such as tilted_normal.")
        construction.require_room(settings.N, space.size)
        validation = ScoreValidation(not event or event.at_most is None, event is not None)
        quantity = Probability(validation.loss(event.threshold)) if event else Expectation()
        budget = construction.budget_of(settings.stop)
        if budget == Budget() and settings.stop.relative_error is not None:
            budget = Budget(evaluations=limits.FINAL_SAMPLE_SIZE)
        most_levels = 0 if self._method == "crude" else construction.iteration_cap(settings.stop)
        if not event and not self.is_count:
            most_levels = min(most_levels, EXPECTATION_FITS)
        return ImportanceSampling(
            construction.sampling_for(setup, evaluator, validation),
            inputs=sampler.own_inputs if isinstance(sampler, HasOwnInputs) else space,
            quantity=quantity,
            seed=setup.seed,
            sample_size=settings.N,
            next_target=self._level_rule(quantity, construction.elite_size(settings)),
            minimises_variance=self._method == "variance",
            alpha=schedules_for(settings.alpha, sampler.smoothed()),
            max_levels=most_levels,
            final_size=settings.N1,
            budget=budget,
            relative_error=settings.stop.relative_error,
        )

    def _level_rule(self, quantity: Probability | Expectation, elite_size: int) -> levels.LevelRule:
        if isinstance(quantity, Expectation):
            if self._method == "improved":
                raise OptionError("method", "improved CE needs an event.")
            return levels.by_magnitude
        if self._method == "improved":
            return levels.Improved(quantity)
        return levels.Multilevel(quantity, elite_size, refits=self._method == "auto")
