"""`estimate`: from settings to a quantity and its estimator."""

from collections.abc import Iterator
from typing import Any, ClassVar

from cerun.config.settings import CountSettings, EstimationSettings, Event
from cerun.engine.contracts.abilities import HasOwnEvent, KnowsMean
from cerun.engine.contracts.options import Idle
from cerun.engine.contracts.problem import Problem
from cerun.engine.estimate.estimator import Estimator, ExactMean
from cerun.engine.estimate.quantities import Expectation, Probability, Quantity
from cerun.engine.evaluation.evaluator import Evaluator
from cerun.engine.evaluation.validation import ScoreValidation
from cerun.errors import OptionError
from cerun.result import EstimateResult
from cerun.runner.tasks import construction
from cerun.runner.tasks.estimate_result import Question, estimate_result
from cerun.runner.tasks.estimate_warnings import warnings_of
from cerun.runner.tasks.estimators import HARD_CASE_CALLS, HARD_CASE_SAMPLES, Estimators
from cerun.runner.tasks.task import Keys, Setup, Task

TEXTBOOK_METHODS = ("multilevel", "improved", "variance", "crude")
SPLITTING_SIZE = 1000


class EstimateTask(Task):
    """A probability, or the expectation of the score."""

    Settings: ClassVar[type[CountSettings]] = EstimationSettings
    headline = "estimate"
    needs_density = True
    nothing_found = "the event was never reached"
    descent_label = "splitting"
    # The mean is the size of a set.
    is_count = False
    # For an expectation, which has no level to reach.
    most_fits: int | None = 4

    loop: Estimator[Any]

    def __init__(self, setup: Setup, evaluator: Evaluator) -> None:
        problem, settings, self._setup = setup.problem, setup.settings, setup
        event, method = self._event_and_method(settings)
        has_own_event = isinstance(problem, HasOwnEvent) and problem.mean_is_probability
        if event and has_own_event:
            raise OptionError("event", "this problem has its own event. Leave the key out.")
        validation = ScoreValidation(not event or event.at_most is None, event is not None)
        quantity: Quantity = (
            Probability(validation.loss(event.threshold)) if event else Expectation()
        )
        sampling = construction.sampling_for(setup, evaluator, validation)
        self.loop = Estimators(sampling, quantity, settings, setup.seed, self.most_fits).build(
            method
        )
        if isinstance(problem, KnowsMean) and problem.has_exact_mean():
            self.loop = ExactMean(problem)
        has_elite = event and method != "crude" and settings.stop.max_iterations != 0
        self.cautions = construction.elite_cautions(settings) if has_elite else []
        self._question = Question(
            method=None if self.is_count else method,
            settings=settings,
            problem=problem,
            validation=validation,
            has_event=event is not None,
            is_probability=event is not None or has_own_event,
            is_count=self.is_count,
        )

    def result(self, state: Any, stop_reason: str) -> EstimateResult:
        summary, fields = self.loop.summary(state), self._setup.result_fields(state, stop_reason)
        fields["warnings"] = warnings_of(self._question, summary, state.evaluations, stop_reason)
        return estimate_result(self._question, summary, fields)

    def idle_settings(self) -> Iterator[Idle]:
        method, causes = self._question.method, ("method", "stop.max_iterations")
        if method == "splitting":
            yield Idle("alpha", "splitting fits no parameters", causes)
        elif method == "crude" or self._setup.settings.stop.max_iterations == 0:
            for key in "alpha", "rho", "elite":
                yield Idle(key, "this run adapts nothing", causes)
        else:
            yield from construction.idle_smoothing(self._setup.sampler)
            if method == "improved" or not self._question.has_event:
                for key in "rho", "elite":
                    yield Idle(
                        key, "this run weighs all draws, and has no elite", (*causes, "event")
                    )

    @classmethod
    def advise(cls, problem: Problem, recommended: Keys, given: Keys) -> Keys:
        method = given.get("method", "auto")
        if method in TEXTBOOK_METHODS:
            return recommended | {"sampler": None}  # the space's plainest
        if method == "splitting":
            # What suits the problem's importance sampling says nothing of splitting.
            return {"sampler": recommended.get("sampler"), "N": SPLITTING_SIZE}
        if method == "auto" and "N" in recommended and "N1" not in recommended:
            return recommended | {"N": min(recommended["N"], HARD_CASE_CALLS // HARD_CASE_SAMPLES)}
        return recommended

    def _event_and_method(self, settings: Any) -> tuple[Event | None, str]:
        return settings.event, settings.method
