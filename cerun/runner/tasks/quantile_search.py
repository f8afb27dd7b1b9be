"""Builds the search for a quantile: its rough look, and an estimate for each level it aims at."""

import math
from dataclasses import replace
from functools import cache

from cerun.engine.contracts.parts import model_of
from cerun.engine.estimate.loop import Estimate
from cerun.engine.estimate.quantile import AIM_BY_SURROGATE, QuantileSearch, aimed_chance
from cerun.engine.estimate.quantities import Probability
from cerun.engine.estimate.stages.rough_look import (
    LookByLevels,
    LookBySplitting,
    LookBySurrogate,
    RoughLook,
)
from cerun.engine.steps import Totals
from cerun.errors import OptionError
from cerun.planning.allotments import LOOK_SIZE
from cerun.planning.estimate_plan import LEARNING, ROUGH_LOOK
from cerun.runner.tasks.estimate_stages import StageBuilder


def quantile_search(builder: StageBuilder, chance: float) -> QuantileSearch:
    """For the quantile whose tail has that chance. Raises `OptionError` for what cannot find it."""
    if model_of(builder.sampling.objective.problem).simulator.stops_at_level:
        raise OptionError(
            "quantile",
            "a function that stops at `level` hides the scores beyond it. Estimate an event.",
        )

    @cache
    def estimate_for(threshold: float, spent: Totals, aim: int) -> Estimate:
        seed = builder.seed + (aim << 64)
        own = replace(builder, quantity=Probability(threshold), spent=spent, seed=seed)
        return own.estimate()

    # What does not suit the method is refused here, before the run.
    initial = estimate_for(0.0, Totals(), 0).initial
    look = _rough_look(replace(builder, quantity=Probability(-math.inf)), chance)
    exact = builder.enumeration(chance)
    return QuantileSearch(chance, exact, look, initial, estimate_for, builder.allotments.budget)


def _rough_look(builder: StageBuilder, chance: float) -> RoughLook:
    if builder.plan.has(LEARNING):
        aimed = aimed_chance(chance, AIM_BY_SURROGATE)
        return LookBySurrogate(**vars(builder.learning()), chance=aimed)
    builder, chance = replace(builder, modes=None), aimed_chance(chance)
    if not builder.plan.has(ROUGH_LOOK):
        return LookByLevels(builder.levels("importance"), chance)
    if (builder.settings.stop.max_evaluations or math.inf) < LOOK_SIZE:
        raise OptionError(
            "stop.max_evaluations", f"with these settings a quantile needs {LOOK_SIZE:,} calls."
        )
    allotments = builder.allotments
    estimation = replace(builder.for_splitting_alone(), budget=allotments.rough_look)
    size = min(allotments.pilot_size, LOOK_SIZE)
    return LookBySplitting(estimation, builder.splitting(), size, chance)
