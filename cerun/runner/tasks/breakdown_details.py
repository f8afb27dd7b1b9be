"""Reads an estimate's breakdown as details of its result: the modes, and the sensitivities."""

import math

import numpy as np

from cerun.engine.arrays import Array, relative_weights
from cerun.engine.contracts.modes import Modes
from cerun.engine.contracts.parts import model_of
from cerun.engine.contracts.sensitivity import ScoreFunction
from cerun.engine.contracts.spaces import StandardNormals
from cerun.engine.estimate.intervals import around_ratios
from cerun.engine.estimate.modes.estimates import mode_design_points, mode_estimates
from cerun.engine.estimate.summary import Summary, Verdict
from cerun.parallel.blas import blas_on_one_thread
from cerun.planning.values import Keys
from cerun.runner.tasks.question import Question

# The derivatives of a density are taken by differences, which are right to about this share.
NUMERICAL_ERROR = 0.002


def breakdown_details(question: Question, summary: Summary) -> Keys:
    """None for a quantile, whose draws are aimed at another level than its own."""
    if question.tail_chance is not None:
        return {}
    modes, details = question.modes, {}
    if modes and (len(modes.names) > 1 or question.compares) and summary.breakdown.modes.has_ratios:
        details["modes"] = _modes(question, summary, modes)
    return details | (
        _sensitivity(question, summary) if summary.breakdown.slopes.has_ratios else {}
    )


def _modes(question: Question, summary: Summary, modes: Modes) -> list[Keys]:
    is_unfollowed = has_unfollowed_modes(question, summary)
    if modes.needs_all and (summary.method == "splitting" or is_unfollowed):
        # Its draws keep to the event, which shows only that each mode is at least as likely.
        least = summary.sample.unscaled(summary.sample.interval[0])
        known = {"estimate": None, "ci95": [least, 1.0], "design_point": None}
        return [{"name": name} | known for name in modes.names]
    distribution, space = model_of(question.problem).distribution, question.problem.space
    points: list[Keys | None] = [None] * len(modes.names)
    if isinstance(space, StandardNormals) and question.threshold is not None:
        with blas_on_one_thread:
            found = mode_design_points(summary.breakdown, modes, question.threshold, space.cuts)
        points = [None if own is None else distribution.inputs_at(own[None])[0] for own in found]
    estimates = mode_estimates(summary.breakdown, summary.sample, modes, bool(summary.outcomes))
    return [
        {
            "name": name,
            "estimate": own.probability,
            "ci95": [0.0, 1.0] if is_unfollowed and not own.probability else own.interval,
            "design_point": point,
        }
        for name, own, point in zip(modes.names, estimates, points, strict=True)
    ]


def has_unfollowed_modes(question: Question, summary: Summary) -> bool:
    """Whether the draws come from a density that was fitted to one score, and never checked."""
    is_unchecked = summary.check.verdict in (Verdict.ALONE, Verdict.UNCHECKED, Verdict.GUIDED)
    has_several = question.modes is not None and len(question.modes.names) > 1
    return has_several and is_unchecked and not question.plan.follows_modes


def _sensitivity(question: Question, summary: Summary) -> Keys:
    scores = model_of(question.problem).distribution.score_function()
    assert scores is not None
    slopes, errors, draws = summary.breakdown.slopes.ratios()
    # A rare state that no draw had may yet have a share of the event, about that of one draw.
    unseen = np.array([own.largest for own in scores.parameters]) / draws
    errors = (
        0 * errors
        if summary.outcomes
        else np.hypot(errors, unseen + NUMERICAL_ERROR * np.abs(slopes))
    )
    factors = _factors(summary, scores, slopes)
    rows = [
        {"input": own.input, "parameter": own.parameter, "slope": slope, "ci95": interval}
        | {"value": own.value, "step": -math.copysign(own.step, slope), "factor": factor}
        for own, slope, interval, factor in zip(
            scores.parameters,
            slopes.tolist(),
            around_ratios(slopes, errors, draws),
            factors,
            strict=True,
        )
    ]
    return {"sensitivity": rows} | ({"no_sensitivity": scores.left_out} if scores.left_out else {})


def _factors(summary: Summary, scores: ScoreFunction, slopes: Array) -> list[float]:
    """The factor on the estimate, if each parameter takes its step in the direction that lowers it.

    The slope alone overshoots where a change acts on only a part of the event, such as one mode.
    So some draws of the event are weighed anew, for the curvature.
    """
    steps = -np.copysign([own.step for own in scores.parameters], slopes)
    logs = steps * slopes
    if summary.sample.reservoir:
        points, _, log_weights = summary.sample.reservoir.weighted()
        weights, moves = relative_weights(log_weights), steps * scores.at(points)
        moves = np.minimum(moves - np.average(moves, axis=0, weights=weights), 50)
        logs += np.log(np.average(np.exp(moves), axis=0, weights=weights))
        logs -= np.square(steps * [own.std for own in scores.parameters]) / 2
    factors: list[float] = np.exp(logs).tolist()
    return factors
