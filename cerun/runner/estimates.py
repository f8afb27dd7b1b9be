"""Reads an estimation's state as a result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cerun.engine.estimation.state import EstimationState
from cerun.engine.estimation.tally import Tally
from cerun.result import Z_95, EstimateResult, json_data
from cerun.rounding import to_digits
from cerun.runner.experiment import Experiment
from cerun.runner.task import run_fields

# With no miss in n draws, the chance of one is below this over n, at 95%.
RULE_OF_THREE = 3
MOST_DRIVERS, LEAST_DRIVER_SHARE = 10, 0.005
NO_FIGURES = dict.fromkeys(("estimate", "log10_estimate", "relative_error", "ci95", "ess", "k_hat"))


def estimate_result(
    experiment: Experiment,
    state: EstimationState,
    reason: str,
    warnings: list[str],
    is_probability: bool,
) -> EstimateResult:
    if state.exact is None:
        figures = _sampled_figures(state.tally, is_probability, experiment.command == "count")
    else:
        figures = _exact_figures(state.exact)
    names = getattr(experiment.problem.space, "names", ())
    return EstimateResult(
        **run_fields(experiment, state, reason),
        warnings=warnings,
        details=json_data(_sample_details(state.tally, is_probability, names)),
        **figures,
    )


def _exact_figures(value: float) -> dict[str, Any]:
    log10 = math.log10(value) if value > 0 else None
    known = {"estimate": value, "log10_estimate": log10, "relative_error": 0.0}
    return NO_FIGURES | known | {"ci95": [value, value]}


def _sampled_figures(tally: Tally, is_probability: bool, is_count: bool) -> dict[str, Any]:
    if not tally.nonzero:
        return NO_FIGURES
    margin = Z_95 * tally.standard_error
    estimate, low, high = (tally.unscaled(tally.mean + step) for step in (0, -margin, margin))
    log10 = _log10(tally, tally.mean)
    if is_probability:
        low = low if margin else estimate * (1 - RULE_OF_THREE / tally.count)
        estimate, low, high = (min(max(value, 0.0), 1.0) for value in (estimate, low, high))
        log10 = log10 and min(log10, 0.0)
    in_range = math.isfinite(high - low) and (high != 0 or not tally.mean)
    return {
        "estimate": estimate if math.isfinite(estimate) and (estimate or not tally.mean) else None,
        "log10_estimate": log10,
        "relative_error": tally.relative_error if math.isfinite(tally.relative_error) else None,
        "ci95": [max(low, 0.0) if is_count else low, high] if in_range else None,
        "ess": tally.effective_size,
        "k_hat": tally.k_hat,
    }


def _sample_details(tally: Tally, is_probability: bool, names: Sequence[str]) -> dict[str, Any]:
    details: dict[str, Any] = {"final_sample": tally.count, "hits": tally.nonzero}
    if not tally.nonzero or tally.count < 2:
        return details
    margin = Z_95 * tally.standard_error
    details["log10_ci95"] = [_log10(tally, tally.mean + step) for step in (-margin, margin)]
    chance = tally.unscaled(tally.mean)
    if is_probability and 1e-290 < chance < 1 and tally.relative_error > 1e-9:
        details["crude_draws"] = to_digits((1 - chance) / chance / tally.relative_error**2, 3)
    if is_probability and names and tally.moments is not None:
        details["drivers"] = _drivers(tally, names)
    return details


def _log10(tally: Tally, scaled: float) -> float | None:
    return (math.log(scaled) + tally.log_unit) / math.log(10) if scaled > 0 else None


def _drivers(tally: Tally, names: Sequence[str]) -> dict[str, float]:
    """Each input's share of how far the event moves the inputs, as a normal's divergence."""
    assert tally.moments is not None
    means, squares = tally.moments / tally.absolute_sum
    variances = np.maximum(squares - np.square(means), 1e-12)
    noise = 2 / tally.effective_size
    moves = np.maximum(squares - 1 - np.log(variances) - noise, 0)
    if moves.sum() < 5 * noise * math.sqrt(len(moves)):
        return {}
    shares = moves / moves.sum()
    leading = np.argsort(-shares, kind="stable")[:MOST_DRIVERS]
    return {
        names[i]: round(float(shares[i]), 3) for i in leading if shares[i] >= LEAST_DRIVER_SHARE
    }
