"""`solve`: from settings to a search."""

import math
from typing import Literal

from cerun import limits
from cerun.config.alpha import schedules_for
from cerun.config.settings import SearchSettings, SearchStop
from cerun.engine.gate import Gate
from cerun.engine.search import stopping
from cerun.engine.search.loop import Search
from cerun.engine.search.selection import Exact, FromSample
from cerun.engine.search.state import SearchState
from cerun.engine.spaces import Choices
from cerun.errors import OptionError
from cerun.result import SolveResult
from cerun.runner import wiring
from cerun.runner.experiment import Experiment
from cerun.runner.solutions import solve_result

MOST_GROWTH = 1024


class Solving:
    def __init__(self, experiment: Experiment, settings: SearchSettings) -> None:
        problem, sampler = experiment.problem, experiment.sampler
        if settings.local_search and not problem.has_local_search():
            raise OptionError("local_search", "this problem has none. Leave the key out.")
        if problem.noisy and (settings.stop.max_evaluations or math.inf) < 2:
            raise OptionError("stop.max_evaluations", "a noisy score needs at least 2.")
        self._experiment = experiment
        self.cautions = wiring.cautions_of(experiment, has_elite=not settings.deterministic)
        gate = Gate(problem.goal == "maximize")
        selection = _exact if settings.deterministic else _sampled
        self.loop = Search(
            wiring.sampling_for(experiment, gate, settings.local_search),
            seed=experiment.seed,
            select=selection(experiment, settings),
            schedules=schedules_for(settings.alpha, sampler.smoothed()),
            rules=_rules(settings.stop),
            budget=wiring.budget_of(settings.stop),
            restarts=_restarts(settings),
            injections=settings.injections,
            target=settings.stop.target,
            elite_power=settings.elite_power,
            rescoring=(settings.rescoring or 0) if problem.noisy else 0,
        )

    def result(self, state: SearchState, stop_reason: str) -> SolveResult:
        scoring = self.loop.sampling.scoring
        return solve_result(self._experiment, scoring, state, stop_reason, self.cautions)


def _sampled(experiment: Experiment, settings: SearchSettings) -> FromSample:
    if settings.N_max is not None and settings.N_max < settings.N:
        raise OptionError("N_max", f"{settings.N_max:,} is less than N, which is {settings.N:,}.")
    elite, width = wiring.elite_size(settings), experiment.problem.space.size
    kept = (settings.N_max or settings.N) if experiment.sampler.uses_whole_sample else elite
    wiring.require_room(kept, width)
    room = min(limits.ARRAY_CELLS / (kept * width), limits.SAMPLE_SIZE / settings.N, MOST_GROWTH)
    return FromSample(settings.N, elite, settings.N_max, settings.restart_growth, room)


def _exact(experiment: Experiment, settings: SearchSettings) -> Exact:
    space = experiment.problem.space
    if not isinstance(space, Choices) or not experiment.sampler.has_density():
        raise OptionError("deterministic", "it needs vectors of choices, and a sampler's density.")
    if space.size * math.log2(space.count) > math.log2(limits.ENUMERATED_POINTS):
        points = f"{space.count}^{space.size} candidates"
        raise OptionError(
            "deterministic", f"{points} are above the limit of {limits.ENUMERATED_POINTS:,}."
        )
    if settings.local_search or settings.N_max:
        raise OptionError(
            "deterministic", "it draws no sample for local_search or N_max to work on."
        )
    return Exact(space.points(), settings.rho or wiring.elite_size(settings) / settings.N)


def _rules(stop: SearchStop) -> tuple[stopping.Rule, ...]:
    rules: tuple[stopping.Rule | Literal[False], ...] = (
        stop.degenerate is not None and stopping.Degenerate(stop.degenerate),
        stop.gamma_stall is not None and stopping.GammaStall(stop.gamma_stall),
        stop.best_stall is not None and stopping.BestStall(stop.best_stall),
        stop.parameter_change is not None and stopping.ParameterChange(stop.parameter_change),
        stop.unreliable is not None and stopping.Unreliable(stop.unreliable),
        stop.outclassed is not None and stopping.Outclassed(stop.outclassed),
        stopping.diverged,
        stopping.MaxIterations(wiring.iteration_cap(stop)),
    )
    return tuple(rule for rule in rules if rule)


def _restarts(settings: SearchSettings) -> float:
    if settings.restarts != "auto":
        return settings.restarts
    if settings.stop.max_evaluations is None and settings.stop.max_seconds is None:
        raise OptionError(
            "restarts",
            "auto needs a budget to spend. Set stop.max_seconds or stop.max_evaluations.",
        )
    return math.inf
