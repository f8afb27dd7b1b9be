"""Reads an estimate's breakdown as details of its result: the modes, and the sensitivities."""

import numpy as np

from cerun.engine.contracts.modes import Modes
from cerun.engine.contracts.parts import model_of
from cerun.engine.contracts.spaces import StandardNormals
from cerun.engine.estimate.intervals import around_ratios
from cerun.engine.estimate.modes.estimates import mode_design_points, mode_estimates
from cerun.engine.estimate.summary import Summary
from cerun.parallel.blas import blas_on_one_thread
from cerun.planning.values import Keys
from cerun.runner.tasks.question import Question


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
    if modes.needs_all and summary.method == "splitting":
        # All its points lie within the event, which shows only that each mode is as likely.
        least = summary.sample.unscaled(summary.sample.interval[0])
        known = {"estimate": None, "ci95": [least, 1.0], "design_point": None}
        return [{"name": name} | known for name in modes.names]
    distribution, space = model_of(question.problem).distribution, question.problem.space
    points: list[Keys | None] = [None] * len(modes.names)
    if isinstance(space, StandardNormals) and question.threshold is not None:
        with blas_on_one_thread:
            found = mode_design_points(
                summary.breakdown, modes, question.threshold, bool(space.cuts)
            )
        points = [None if own is None else distribution.inputs_at(own[None])[0] for own in found]
    estimates = mode_estimates(summary.breakdown, summary.sample, modes)
    return [
        {"name": name, "estimate": own.probability, "ci95": own.interval, "design_point": point}
        for name, own, point in zip(modes.names, estimates, points, strict=True)
    ]


def _sensitivity(question: Question, summary: Summary) -> Keys:
    scores = model_of(question.problem).distribution.score_function()
    assert scores is not None
    slopes, errors, draws = summary.breakdown.slopes.ratios()
    # A rare state that no draw had may yet have a share of the event, about that of one draw.
    unseen = np.array([own.largest for own in scores.parameters]) / draws
    errors = 0 * errors if summary.outcomes else np.hypot(errors, unseen)
    rows = [
        {
            "input": own.input,
            "parameter": own.parameter,
            "slope": slope,
            "ci95": interval,
            "value": own.value,
            "step": own.step,
        }
        for own, slope, interval in zip(
            scores.parameters, slopes.tolist(), around_ratios(slopes, errors, draws), strict=True
        )
    ]
    return {"sensitivity": rows} | ({"no_sensitivity": scores.left_out} if scores.left_out else {})
