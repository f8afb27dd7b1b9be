"""From a method's name and its settings to the search for a quantile."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

from cerun.engine.estimate.estimator import Estimator
from cerun.engine.estimate.importance_sampling import ImportanceSampling
from cerun.engine.estimate.quantile import QuantileSearch, aimed_chance
from cerun.engine.estimate.quantities import Probability
from cerun.engine.estimate.splitting.locator import Locator
from cerun.engine.steps import Totals
from cerun.errors import OptionError
from cerun.runner.tasks.estimators import Estimators

# The rough look has at most so many points a level, and this share of a budget.
LOCATOR_SIZE, LOCATOR_SHARE = 1000, 0.35


def quantile_search(estimators: Estimators, chance: float) -> QuantileSearch:
    """For the quantile whose tail has that chance. Raises `OptionError` for what cannot find it."""
    if estimators.plan.estimator == "guided":
        raise OptionError("surrogate", "it needs an event, and cannot serve a quantile.")
    if estimators.stops_at_level:
        raise OptionError(
            "quantile",
            "a function that stops at `level` hides the scores beyond it. Estimate an event.",
        )

    @cache
    def estimator_for(threshold: float, spent: Totals, aim: int) -> Estimator[Any]:
        seed = estimators.seed + (aim << 64)
        own = replace(estimators, quantity=Probability(threshold), spent=spent, seed=seed)
        return own.build()

    estimator_for(0.0, Totals(), 0)  # what does not suit the method is refused before the run
    look = _rough_look(replace(estimators, quantity=Probability(-math.inf)), chance)
    return QuantileSearch(chance, look, estimator_for, estimators.limits.budget)


def _rough_look(estimators: Estimators, chance: float) -> Locator | ImportanceSampling:
    plan, calls = estimators.plan, estimators.settings.stop.max_evaluations or math.inf
    if not plan.looks_by_splitting:
        return estimators.importance_sampling("crude" if plan.method == "crude" else "importance")
    if calls < LOCATOR_SIZE:
        raise OptionError(
            "stop.max_evaluations", f"with these settings a quantile needs {LOCATOR_SIZE:,} calls."
        )
    splitting, budget = estimators.splitting(), estimators.limits.ceiling.share(LOCATOR_SHARE)
    size = min(splitting.pilot_size, LOCATOR_SIZE)
    return Locator(replace(splitting, pilot_size=size, pilot_budget=budget), aimed_chance(chance))
