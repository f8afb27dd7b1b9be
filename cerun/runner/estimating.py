"""`estimate` and `count`: from settings to an estimation."""

from cerun import limits
from cerun.config.alpha import schedules_for
from cerun.config.settings import CountSettings, EstimationSettings
from cerun.engine.budget import Budget
from cerun.engine.estimation import methods
from cerun.engine.estimation.loop import Estimation
from cerun.engine.estimation.state import EstimationState
from cerun.engine.gate import Gate
from cerun.engine.spaces import RandomInputs
from cerun.errors import OptionError
from cerun.result import EstimateResult
from cerun.runner import wiring
from cerun.runner.estimate_warnings import warnings_of
from cerun.runner.estimates import estimate_result
from cerun.runner.experiment import Experiment

# Fits for an expectation, which has no level to reach, unless the config asks for more.
EXPECTATION_FITS = 4


class Estimating:
    def __init__(self, experiment: Experiment, settings: CountSettings) -> None:
        problem, sampler = experiment.problem, experiment.sampler
        self._experiment, self._is_count = experiment, experiment.command == "count"
        event = settings.event if isinstance(settings, EstimationSettings) else None
        self._method = settings.method if isinstance(settings, EstimationSettings) else "auto"
        if not isinstance(problem.space, RandomInputs):
            raise OptionError("problem", "its space has no distribution to estimate under.")
        if event and problem.mean_is_probability:
            raise OptionError("event", "this problem has its own event. Leave the key out.")
        if self._method == "variance" and not sampler.smoothed():
            raise OptionError("method", "it needs a sampler of fixed shape, such as tilted_normal.")
        wiring.require_room(settings.N, problem.space.size)
        self._is_probability = event is not None or problem.mean_is_probability
        gate = Gate(event is None or event.at_most is None, admits_infinity=event is not None)
        goal = None if event is None else gate.loss(event.threshold)
        budget = wiring.budget_of(settings.stop)
        if budget == Budget() and settings.stop.relative_error is not None:
            budget = Budget(evaluations=limits.FINAL_SAMPLE_SIZE)
        levels = 0 if self._method == "crude" else wiring.iteration_cap(settings.stop)
        is_expectation = goal is None and not self._is_count
        self.cautions = wiring.cautions_of(experiment, has_elite=goal is not None and levels > 0)
        self.loop = Estimation(
            wiring.sampling_for(experiment, gate),
            inputs=sampler.own_inputs or problem.space,
            seed=experiment.seed,
            sample_size=settings.N,
            method=self._targets(goal, wiring.elite_size(settings)),
            minimises_variance=self._method == "variance",
            schedules=schedules_for(settings.alpha, sampler.smoothed()),
            goal=goal,
            max_levels=min(levels, EXPECTATION_FITS) if is_expectation else levels,
            final_size=settings.N1,
            budget=budget,
            relative_error=settings.stop.relative_error,
        )

    def _targets(self, goal: float | None, elite_count: int) -> methods.Method:
        if goal is None:
            if self._method == "improved":
                raise OptionError("method", "improved CE needs an event.")
            return methods.expectation
        if self._method == "improved":
            return methods.Improved(goal)
        return methods.Multilevel(goal, elite_count, polishes=self._method == "auto")

    def result(self, state: EstimationState, stop_reason: str) -> EstimateResult:
        warnings = self.cautions + warnings_of(self.loop, state, self._method, self._is_count)
        return estimate_result(self._experiment, state, stop_reason, warnings, self._is_probability)
