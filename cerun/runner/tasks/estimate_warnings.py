"""Says when an estimate is not to be trusted, and what mends that."""

import math

import numpy as np

from cerun.common.wording import listing
from cerun.engine.contracts.parts import model_of
from cerun.engine.contracts.streamed import Streamed
from cerun.engine.estimate.summary import Doubt, Summary, Verdict
from cerun.planning.estimate import LEAST_FOR_CHECK, ROOM_FOR_CHECK
from cerun.runner.tasks.breakdown_details import has_unfollowed_modes
from cerun.runner.tasks.estimate_result import readings_of
from cerun.runner.tasks.question import Question
from cerun.traces.trace import UNFINISHED_REASONS

# What can end the levels early, with the key that lets them go on.
_ENDS_OF_LEVELS = {
    Doubt.LEVELS_STALLED: None,
    Doubt.LEVELS_CAPPED: "max_iterations",
    Doubt.OUT_OF_CALLS: "max_evaluations",
    Doubt.OUT_OF_TIME: "max_seconds",
}
# An input's tail must be right to this many times below the estimate. For a common one, it is.
TAIL_MARGIN, COMMON = 100, 1e-3
# The problem is shown so many draws of the event, to raise doubts of its own.
EXAMPLES = 50
_BUDGETS = ("max_evaluations", "max_seconds")


def warnings_of(question: Question, summary: Summary, evaluations: int, reason: str) -> list[str]:
    """A warning for each doubt of the estimator's, and for a precision that was not reached."""
    if summary.method == "exact" or (reason in UNFINISHED_REASONS and not summary.sample.draws):
        return []
    warnings = [_of_failures(question, summary, evaluations)] if summary.failures.count else []
    model, kept = model_of(question.problem), summary.sample.reservoir
    if question.has_event:
        examples = kept.points[:EXAMPLES].astype(float) if kept and summary.sample.hits else None
        warnings += model.distribution.doubts_of_event(examples)
        warnings += [] if examples is None else model.simulator.doubts_of_event(examples)
    if summary.quantile and math.isinf(summary.quantile.level):
        return [
            *warnings,
            "The quantile is infinite: infinite scores or failed calls make up its whole tail.",
        ]
    if summary.outcomes:
        return warnings
    if Doubt.MEAN_KEEPS_GROWING in summary.doubts:
        return [
            *warnings,
            "The mean may be infinite: ever rarer scores keep adding to it. Estimate the "
            "probability of an event instead, or cap the score.",
        ]
    if beyond_reach := _beyond_the_inputs(question, summary):
        return [*warnings, beyond_reach]
    of_randomness = model.simulator.advice_on_randomness()
    if not summary.sample.hits and not summary.quantile:
        return [*warnings, _nothing_found(question, summary, evaluations, reason) + of_randomness]
    if question.has_event and (remedy := _level_remedy(question, summary)):
        # All other doubts follow from this one.
        return [
            *warnings,
            "The levels ended before they came to the event, so the interval cannot be trusted. "
            + _sentence(remedy)
            + of_randomness,
        ]
    wanted = question.settings.stop.relative_error
    if wanted is not None and summary.sample.relative_error > wanted:
        more = f" Raise stop.{reason}." if reason in _BUDGETS else ""
        warnings.append(f"The run ended before the relative error fell to {wanted:g}.{more}")
    if sign := _sign_in_weights(summary):
        remedy = _remedy_for_weights(question, summary, reason)
        warnings.append(
            f"The interval cannot be trusted: {sign}. {_sentence(remedy)}{of_randomness}"
        )
    return [*warnings, *_of_the_check(question, summary), *_of_unmet_modes(question, summary)]


def _of_unmet_modes(question: Question, summary: Summary) -> list[str]:
    """For modes that no draw met, where neither their own levels nor a check vouch for that."""
    modes, sums = question.modes, summary.breakdown.modes
    if modes is None or modes.needs_all or summary.method != "importance" or not sums.has_ratios:
        return []
    unmet = np.flatnonzero(sums.sums[0, 1:] == 0).tolist()
    remedy = "Leave method and sampler at their defaults, which follow each mode."
    if not has_unfollowed_modes(question, summary):
        stuck = () if summary.check.verdict is Verdict.PASSED else summary.stuck_limit_states
        unmet = [at for at in unmet if at in modes.owners[[*stuck]]]
        remedy = (
            "Give such a mode a margin that varies, raise stop.max_evaluations, or drop the mode "
            "if it cannot occur."
        )
    names = listing((modes.names[at] for at in unmet), most=4)
    return [
        f"Nothing led the draws towards {names}, so the answer may be too low. {remedy}"
    ] * bool(unmet)


def _of_failures(question: Question, summary: Summary, evaluations: int) -> str:
    failed = summary.failures.count
    count = f"The score was not a usable number for {failed:,} of {evaluations:,} draws."
    advice = model_of(question.problem).simulator.advice_on_failures()
    if not question.has_event:
        return f"{count} They count as 0, which biases the estimate.{advice}"
    if question.tail_chance is not None:
        side = "within" if question.validation.failure_is_event else "outside"
        return f"{count} They count as {side} the tail.{advice}"
    outside, inside = readings_of(question, summary)
    if question.validation.failure_is_event:
        return (
            f"{count} The estimate counts them as inside the event, which is the safe reading. "
            f"The unsafe one, with them outside, is about {outside:.3g}.{advice}"
        )
    # A small run makes few calls at usual inputs, so it cannot tell how often those fail.
    if summary.check.verdict is Verdict.GUIDED and inside < (share := failed / evaluations) / 3:
        advice = f" If calls fail whatever their inputs, it is about {share:.2g}.{advice}"
    return (
        f"{count} The estimate of {outside:.3g} counts them as outside the event, which is the "
        f"unsafe reading. With them inside, it is about {inside:.3g} or more.{advice}"
    )


def _beyond_the_inputs(question: Question, summary: Summary) -> str | None:
    chance = summary.sample.estimate
    if not question.has_event or chance > COMMON:
        return None
    limit, name = model_of(question.problem).distribution.tail_limit()
    # An event that was never reached is seldom beyond a limit that is itself very far out.
    if limit <= max(chance / TAIL_MARGIN, 0 if summary.sample.hits else 1e-30):
        return None
    return (
        f"The tail of the input {name} cannot be computed beyond a chance of {limit:.0e}, and "
        "this event may lie there. Write it as a formula of other inputs, or choose another "
        "distribution."
    )


def _level_remedy(question: Question, summary: Summary) -> str | None:
    cause = next((doubt for doubt in summary.doubts if doubt in _ENDS_OF_LEVELS), None)
    if cause is Doubt.LEVELS_STALLED and summary.check.verdict is Verdict.UNCHECKED:
        cause = _why_unchecked(question, summary)  # splitting might have crossed the plateau
    return cause and _remedy_for_levels(question, cause)


def _remedy_for_levels(question: Question, cause: Doubt) -> str:
    if cause is Doubt.LEVELS_STALLED:
        if question.method in ("auto", "splitting"):
            return "give the score a slope towards the event, or raise N"
        return "use method: auto, which can cross a plateau"
    if cause is Doubt.OUT_OF_CALLS and not question.settings.stop.max_evaluations:
        return "set stop.max_evaluations to several times what this run took"
    return f"raise stop.{_ENDS_OF_LEVELS[cause]}"


def _sign_in_weights(summary: Summary) -> str | None:
    if Doubt.FEW_DRAWS in summary.doubts:
        return f"it rests on about {summary.sample.effective_size:.0f} effective draws"
    if Doubt.QUANTILE_NOT_SHOWN in summary.doubts:
        return "too few draws lie beyond the quantile"
    if Doubt.HEAVY_TAIL in summary.doubts:
        return "a few draws weigh so much that the variance may be infinite"
    return None


def _remedy_for_weights(question: Question, summary: Summary, reason: str) -> str:
    if reason in UNFINISHED_REASONS:
        return "resume the run"
    if reason in _BUDGETS:
        return f"raise stop.{reason}"
    if question.is_count:
        return "raise N for a better fit, and N1 for more draws"
    if question.method not in ("auto", "splitting"):
        return "leave method and sampler at their defaults"
    if question.settings.stop.max_iterations == 0 and summary.method == "importance":
        return "raise N1 for more draws, or stop.max_iterations to adapt them"
    if isinstance(question.problem.space, Streamed):
        if question.threshold is not None and not question.is_stopped:
            return (
                "raise N1; or give the function a parameter `level`, and let it return there; or, "
                "for a fixed number of draws, use an input with a size"
            )
        return (
            "raise N1, and let no run draw once it has reached its level; but one tilt for each "
            "stream does not suit every event"
        )
    if summary.method == "importance" and Doubt.HEAVY_TAIL in summary.doubts:
        return "use method: splitting, which has no such weights"
    return "set stop.relative_error, or raise N1, for more draws"


def _of_the_check(question: Question, summary: Summary) -> list[str]:
    if Doubt.METHODS_DISAGREE in summary.doubts:
        return [
            "Importance sampling met more of the event than splitting did, so the answer may be "
            "too low. Estimate each way to the event by itself, and add them up."
        ]
    if not {Doubt.UNCHECKED, Doubt.NO_LEAD} & {*summary.doubts}:
        return []
    remedy = _remedy_for_levels(question, _why_unchecked(question, summary))
    if question.plan.calls_for_check == 0:
        least = ROOM_FOR_CHECK + LEAST_FOR_CHECK
        remedy = f"raise stop.max_evaluations: from {least:,} calls on, there is room for the check"
        if (question.settings.stop.max_evaluations or least) >= least:
            remedy = "raise stop.max_iterations, which leaves no levels for the check"
        remedy = (
            remedy if question.method == "auto" else "leave method at auto, which has the check"
        )
    sign = "The event has several separate regions"
    if Doubt.NO_LEAD in summary.doubts:
        sign = "The score does not lead towards all of the event"
    return [
        f"{sign}, and there was no check for missed regions, so the answer may be too low. Write "
        f"the ways to fail under event.any, or {remedy}."
    ]


def _why_unchecked(question: Question, summary: Summary) -> Doubt:
    # A pilot that never began had no room.
    has_time_limit = (
        question.settings.stop.max_seconds and not question.settings.stop.max_evaluations
    )
    cause = summary.check.pilot_stop or Doubt.OUT_OF_CALLS
    return Doubt.OUT_OF_TIME if cause is Doubt.OUT_OF_CALLS and has_time_limit else cause


def _nothing_found(question: Question, summary: Summary, evaluations: int, reason: str) -> str:
    if question.is_count:
        draws = f"{summary.sample.draws:,} final draws"
        return f"No member was found in {draws}. That is no proof that there is none: raise N1."
    draws = (
        f"{summary.sample.draws:,} final draws"
        if summary.sample.draws
        else f"{evaluations:,} draws"
    )
    remedy = _level_remedy(question, summary) or _remedy_for_weights(question, summary, reason)
    if not question.has_event:
        return (
            f"The event was never reached: the score was 0 in all {draws}. "
            f"That is no proof that its mean is 0. {_sentence(remedy)}"
        )
    threshold = question.threshold
    if threshold is not None and summary.furthest is not None and summary.furthest <= threshold:
        return f"The event was met, but by no draw of the final sample. {_sentence(remedy)}"
    furthest = ""
    if summary.furthest is not None:
        what = "least margin" if question.compares else "furthest score"
        furthest = f"; the {what} of the run was {question.validation.value(summary.furthest):.6g}"
    return f"The event was never reached in {draws}{furthest}. If the event is possible, {remedy}."


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
