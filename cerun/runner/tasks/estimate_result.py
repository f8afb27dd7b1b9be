"""Reads an estimator's summary as a result."""

import math
from collections.abc import Sequence

import numpy as np

from cerun.common.wording import to_digits
from cerun.engine.arrays import Array
from cerun.engine.contracts.parts import model_of
from cerun.engine.estimate.accumulator import SampleMean
from cerun.engine.estimate.diagnostics import input_shares
from cerun.engine.estimate.intervals import Reason, least_if_no_miss
from cerun.engine.estimate.summary import CheckReport, Summary, Verdict
from cerun.planning.values import Keys
from cerun.result import Z_95, EstimateResult, json_data
from cerun.runner.tasks.breakdown_details import breakdown_details
from cerun.runner.tasks.question import Question
from cerun.runner.tasks.tail_details import tail_details

MOST_DRIVERS, LEAST_DRIVER_SHARE = 10, 0.005
# Why `auto` took the method that it did.
REASONS = {
    Verdict.NOT_FITTED: "plain draws, with no fitted density to check",
    Verdict.PASSED: "its density covers all that splitting found",
    Verdict.UNCHECKED: "not checked, since splitting did not get to the event within the limits",
    Verdict.ALONE: "not checked, since splitting cannot work on this problem's inputs",
    Verdict.GUIDED: "guided by a surrogate; the limits leave no room to check for missed regions",
    Verdict.FAILED: "the fitted density would weigh the event too unevenly",
    Verdict.NO_FIT: "the levels of importance sampling did not come to the event",
}
NOTABLE_LOSS = 0.03
# Details of the event that a quantile's estimator was aimed at, which would mislead.
OF_PROBABILITY = ("log10_ci95", "crude_draws")
INFINITE_SHORTFALL = (
    "The shortfall may be infinite, and is left out: the score's tail falls off too slowly for a "
    "mean. The estimate itself is not affected."
)
NO_FIGURES = dict.fromkeys(("estimate", "log10_estimate", "relative_error", "ci95", "ess", "k_hat"))


def estimate_result(question: Question, summary: Summary, fields: Keys) -> EstimateResult:
    """The result of an estimate. `fields` are those that every result has, but for the details."""
    if summary.method == "exact":
        figures = _exact_figures(summary.sample.mean)
    elif summary.outcomes:
        value = min(summary.sample.estimate, 1 if question.is_probability else math.inf)
        figures = _exact_figures(value) | {"ess": summary.sample.hits}
    else:
        figures = _sampled_figures(summary.sample, question.is_probability)
    details = _details(
        summary.sample, question.is_probability, getattr(question.problem.space, "names", ())
    )
    if summary.outcomes and question.is_probability:
        details["crude_draws"] = None  # no number of them would be as precise
    if question.tail_chance is not None:
        figures = _quantile_figures(question, summary, figures)
        details = {key: value for key, value in details.items() if key not in OF_PROBABILITY}
        details["quantile"] = question.quantile
    details |= _widening(summary, figures["relative_error"]) | tail_details(
        question, summary, figures
    )
    details |= breakdown_details(question, summary)
    if math.isinf(details.get("shortfall") or 0):
        fields = fields | {"warnings": [*fields["warnings"], INFINITE_SHORTFALL]}
    distribution, params = model_of(question.problem).distribution, summary.parameters
    if params and (streams := distribution.tilted_streams(params)):
        details["streams"] = streams
    if params and question.settings.sampler.get("name") == "own_family" and distribution.has_names:
        details["tilted_inputs"] = distribution.tilted_inputs(params)
    if summary.failures.count and question.threshold is not None:
        details["failures_outside"], details["failures_inside"] = readings_of(question, summary)
    if question.method and summary.method not in (None, "exact"):
        details["method"] = summary.method
    if summary.outcomes:
        details["why"] = _why_exact(question.plan.repeats)
    elif question.method == "auto" and summary.sample.hits:
        details["why"] = _why(summary.check)
    return EstimateResult(**fields, details=json_data(details), **figures)


def readings_of(question: Question, summary: Summary) -> tuple[float, float]:
    """The event's probability with the calls that failed outside it, and with them inside."""
    estimate, failures = min(summary.sample.estimate, 1), summary.failures
    if question.validation.failure_is_event:
        rest = estimate - failures.chance
        return (rest if rest > 1e-9 * estimate else 0.0), estimate
    # The final sample is the more precise, but it keeps away from all but the event.
    has_missed = not summary.outcomes and failures.chance_before > 2 * failures.chance
    return estimate, min(estimate + (failures.chance_before if has_missed else failures.chance), 1)


def _widening(summary: Summary, stated: float | None) -> Keys:
    """The sample's own relative error, and the reason if the stated one is larger."""
    if stated is None or summary.method == "exact":
        return {}
    own, reason = stated, None
    if summary.sample.unwidened:
        own, reason = summary.sample.unwidened.relative_error, summary.sample.unwidened.reason
    if summary.quantile:
        own, reason = stated / summary.quantile.widened_by, reason or Reason.CHOSEN_LEVEL
    return {"sample_error": own} | ({"widened": reason.value} if reason and own < stated else {})


def _why_exact(repeats: int) -> str:
    agreed = f", and {repeats:,} repeated calls gave the same scores" * bool(repeats)
    return f"every joint state of the inputs was scored{agreed}"


def _why(check: CheckReport) -> str:
    if check.verdict is Verdict.FAILED and check.lost_share >= NOTABLE_LOSS:
        return f"the fitted density would miss about {check.lost_share:.0%} of the event"
    return REASONS[check.verdict]


def _quantile_figures(question: Question, summary: Summary, of_event: Keys) -> Keys:
    if (quantile := summary.quantile) is None or math.isinf(quantile.level):
        return NO_FIGURES
    estimate = question.validation.value(quantile.level)
    low, high = sorted(map(question.validation.value, quantile.interval))
    return of_event | {
        "estimate": estimate,
        "log10_estimate": math.log10(estimate) if estimate > 0 else None,
        "relative_error": (high - low) / (2 * Z_95 * abs(estimate)) if estimate else None,
        "ci95": [low, high],
        "ess": quantile.sample_draws,
    }


def _exact_figures(value: float) -> Keys:
    log10 = math.log10(value) if value > 0 else None
    known = {"estimate": value, "log10_estimate": log10, "relative_error": 0.0}
    return NO_FIGURES | known | {"ci95": [value, value]}


def _sampled_figures(sample: SampleMean, is_probability: bool) -> Keys:
    if not sample.hits:
        return NO_FIGURES
    estimate, low, high = map(sample.unscaled, (sample.mean, *sample.interval))
    log10, error, is_zero = sample.log10(sample.mean), sample.relative_error, not sample.mean
    if is_probability:
        low = low if error else least_if_no_miss(estimate, sample.draws)
        estimate, low, high = (min(max(value, 0.0), 1.0) for value in (estimate, low, high))
        log10 = log10 and min(log10, 0.0)
    in_range = math.isfinite(high - low) and (high != 0 or is_zero)
    return {
        "estimate": estimate if math.isfinite(estimate) and (estimate or is_zero) else None,
        "log10_estimate": log10,
        "relative_error": error if math.isfinite(error) else None,
        "ci95": [low, high] if in_range and (estimate or is_zero) else None,
        "ess": (sample.unwidened or sample).effective_size,
        "k_hat": sample.k_hat,
    }


def _details(sample: SampleMean, is_probability: bool, names: Sequence[str]) -> Keys:
    details: Keys = {"final_sample": sample.draws, "hits": sample.hits}
    if not sample.hits or sample.draws < 2:
        return details
    details["log10_ci95"] = [sample.log10(end) for end in sample.interval]
    chance, error = sample.estimate, sample.relative_error
    if is_probability and 1e-290 < chance < 1 and error > 1e-9:
        details["crude_draws"] = to_digits((1 - chance) / chance / error**2, 3)
    if is_probability and names and sample.input_moments is not None:
        shares = input_shares(sample.input_moments, sample.effective_size if error else math.inf)
        details["drivers"] = {} if shares is None else _leading(names, shares)
    return details


def _leading(names: Sequence[str], shares: Array) -> dict[str, float]:
    leading = np.argsort(-shares[: len(names)], kind="stable")[:MOST_DRIVERS]
    return {
        names[i]: round(float(shares[i]), 3) for i in leading if shares[i] >= LEAST_DRIVER_SHARE
    }
