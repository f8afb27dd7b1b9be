"""Events of which the default estimator is known to lose a part. They have no targets."""

from functools import partial

import numpy as np

import cerun
from benchmarks.measure import Figure, share_covered, side_by_side
from benchmarks.rare_cases import FAILS, TAIL, Case, any_of, inputs
from benchmarks.rare_events import SEEDS, is_silent_miss

SOURCES = np.array([0.8, 0.4, 0.3, 0.25, 0.2, 0.1]) / np.sqrt(1.0025)
MISMATCH = np.array([0.05, 0.07, 0.07] * 2)


def current(gate, drain, threshold, gain):
    overdrive = np.maximum(gate - threshold, 0)
    v = np.minimum(drain, overdrive)
    return gain * (overdrive - v / 2) * v * (1 + 0.1 * drain)


def node_voltage(shift, at_trip_point):
    low, high = np.zeros(len(shift)), np.ones(len(shift))
    thresholds = 0.4 + shift.T
    for _ in range(30):
        v = (low + high) / 2
        gate = v if at_trip_point else 1.0
        down = current(gate, v, thresholds[0], 400)
        up = current(1 - v, 1 - v, thresholds[1], 200) + current(1 - gate, 1 - v, thresholds[2], 80)
        low, high = np.where(down > up, low, v), np.where(down > up, v, high)
    return (low + high) / 2


def memory_cell(z):
    """The lesser read margin of a cell of six transistors, each with six sources of mismatch."""
    a, b = np.hsplit(z.reshape(-1, 6, 6) @ SOURCES * MISMATCH, 2)
    return np.minimum(
        node_voltage(b, True) - node_voltage(a, False),
        node_voltage(a, True) - node_voltage(b, False),
    )


# Each with its budget, if it has one. The cell's truth is from a long simulation.
CASES = {
    "memory cell": (Case(memory_cell, inputs(36), {"at_most": 0.14}, 7.70e-7), 3000),
    "two modes": (
        Case(
            "min(4.8 - z[0], 50 * (4.5 - sum(z[1:5]) / 2))",
            inputs(6),
            FAILS,
            any_of(TAIL([4.8, 4.5])),
        ),
        500,
    ),
}


def run_of(name, seed):
    case, calls = CASES[name]
    budget = {"stop": {"max_evaluations": calls}} if calls else {}
    return cerun.estimate(case.config, seed=seed, **budget)


def lost_regions():
    for name, (case, _) in CASES.items():
        runs = side_by_side(partial(run_of, name), SEEDS[:20])
        shares = [(run.estimate or 0) / case.truth for run in runs]
        split = np.mean([run.details["method"] == "splitting" for run in runs])
        warn = np.mean([bool(run.warnings) for run in runs])
        note = f"{warn:.0%} warn, {split:.0%} split"
        yield Figure(f"{name}: coverage", share_covered(runs, case.truth), note=note)
        note = f"from {min(shares):.2f} to {max(shares):.2f}"
        yield Figure(f"{name}: median estimate / truth", np.median(shares), note=note)
        unwarned = np.mean([not r.warnings and not share_covered([r], case.truth) for r in runs])
        note = f"{np.mean([is_silent_miss(r, case.truth) for r in runs]):.1%} by a factor of 1.5"
        yield Figure(f"{name}: share that miss with no warning", unwarned, note=note)


BENCHMARKS = [lost_regions]
