"""Failure modes, sensitivities and inputs that depend on each other, against exact answers."""

import math
from functools import partial

import numpy as np

import cerun
from benchmarks import sensitivity_cases
from benchmarks.measure import Figure, share_covered, side_by_side
from benchmarks.mode_cases import DEPENDENT, FURTHER, ON_A_BUDGET, SERIES, ModalCase
from benchmarks.rare_events import CASES, SEEDS, cost_of
from benchmarks.tails import holds, runs_of
from cerun.runner.documents import load_document
from cerun.runner.experiment import resolve


def figures_of(name, case, most_rmse=None, most_cost=None, seeds=SEEDS):
    runs = runs_of(case.config, seeds)
    calls = np.mean([run.evaluations for run in runs])
    cost = cost_of([run.estimate or 0 for run in runs], calls, case.truth)
    least = 0.9 if len(seeds) >= 100 else 0.8
    yield Figure(f"{name}: coverage", share_covered(runs, case.truth), at_least=least)
    yield Figure(f"{name}: relative RMSE", math.sqrt(cost / calls), at_most=most_rmse)
    yield Figure(f"{name}: cost", cost, at_most=most_cost, note=f"{calls:,.0f} calls")
    warn = np.mean([bool(run.warnings) for run in runs])
    yield Figure(f"{name}: share that warn", warn, at_most=0.05)
    if case.modes is not None:
        each = ([mode["ci95"] for mode in run.details["modes"]] for run in runs)
        held = np.mean([[*map(holds, intervals, case.modes)] for intervals in each], axis=0)
        # Of dozens of modes, the worst is below the mean by chance alone.
        figure, note = held.min() if len(held) < 4 else held.mean(), f"least {held.min():.0%}"
        yield Figure(f"{name}: coverage of the modes", figure, at_least=0.9, note=note)


def on_a_budget():
    for name, case in ON_A_BUDGET.items():
        yield from figures_of(name, case, most_rmse=0.15)


def series():
    for name, (case, most_cost) in SERIES.items():
        yield from figures_of(name, case, most_cost=most_cost)


def further():
    for name, case in (FURTHER | DEPENDENT).items():
        yield from figures_of(name, case)


def in_formulas():
    """The cases of `rare_events` whose formulas show their modes, as they are written."""
    for name, case in CASES.items():
        if resolve(load_document(case.as_written)).plan.follows_modes:
            problem, event = case.as_written["problem"], case.event
            yield from figures_of(name, ModalCase(problem, event, case.truth), seeds=SEEDS[:30])


def slopes_of(config, seed):
    rows = cerun.estimate(config, seed=seed).details["sensitivity"]
    return {(row["input"], row["parameter"]): row for row in rows}


def sensitivities():
    cases = [(name, case, {}) for name, case in sensitivity_cases.CASES.items()]
    other_ways = {
        "by splitting": {"method": "splitting"},
        "on 500 calls": {"stop": {"max_evaluations": 500}},
    }
    cases += [(f"normal, {way}", cases[0][1], own) for way, own in other_ways.items()]
    for name, case, settings in cases:
        runs = side_by_side(partial(slopes_of, case.config | settings), SEEDS)
        truths = sensitivity_cases.true_slopes(case).items()
        held = [np.mean([holds(run[key]["ci95"], own) for run in runs]) for key, own in truths]
        errors = [
            np.median([abs(run[key]["slope"] / own - 1) for run in runs]) for key, own in truths
        ]
        note = f"least {min(held):.0%}; the worst parameter's median error is {max(errors):.1%}"
        yield Figure(f"{name}: coverage of the slopes", np.mean(held), at_least=0.9, note=note)


BENCHMARKS = [on_a_budget, series, further, in_formulas, sensitivities]
