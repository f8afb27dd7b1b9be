"""Estimates from 1,000 calls with nothing else set, and from 300."""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import stats

import cerun
from benchmarks.measure import Figure, share_covered, side_by_side
from benchmarks.rare_cases import FAILS, TAIL, Case, above, any_of, inputs
from benchmarks.rare_events import CASES, SEEDS, is_needless_warning, is_silent_miss

TURN = stats.ortho_group.rvs(10, random_state=1)
BEAM = {
    "X": {"distribution": "gumbel", "mean": 500, "std": 75},
    "Y": {"distribution": "normal", "mean": 1000, "std": 100},
    "E": {"distribution": "lognormal", "mean": 2.9e7, "std": 1.45e6},
    "R": {"distribution": "lognormal", "mean": 40000, "std": 2000},
}
STRESS = "(600 * Y / (2.7 * 4.2^2) + 600 * X / (2.7^2 * 4.2)) / R"
DEFLECTION = "4e6 / (E * 2.7 * 4.2) * sqrt((Y / 4.2^2)^2 + (X / 2.7^2)^2) / 2.25"

# Several ways to fail, which put kinks into the limit state.
FRESH = {
    "cantilever": Case(f"max({STRESS}, {DEFLECTION})", BEAM, above(1), 2.3418e-6),
    "four planes in 10": Case(
        lambda z: (z @ TURN[:, :4] - [4.5, 4.6, 4.7, 4.8]).max(axis=1),
        inputs(10),
        above(0),
        any_of(TAIL([4.5, 4.6, 4.7, 4.8])),
    ),
    "two-sided in 10": Case("abs(sum(z)) / sqrt(10)", inputs(10), above(5), 2 * TAIL(5)),
    "three unlike modes": Case(
        "min(4.4 - (z[0] + z[1]) / sqrt(2), 5 * (4.5 - z[2]), exp(4.6 / 3) - exp(sum(z[3:]) / 6))",
        inputs(7),
        FAILS,
        any_of(TAIL([4.4, 4.5, 4.6])),
    ),
    "three sums of loads": Case(
        "max(sum(z[:3]), sum(z[3:6]), sum(z[6:]))",
        inputs(9, "exponential", mean=1),
        above(19),
        any_of([stats.gamma.sf(19, 3)] * 3),
    ),
    "two redundant pairs": Case(
        "max(min(z[:2]), min(z[2:]))", inputs(4), above(3.2), any_of([TAIL(3.2) ** 2] * 2)
    ),
    "weakest of 4": Case(
        "min(z)", inputs(4, "weibull", shape=3, scale=10), {"at_most": 0.1}, -math.expm1(-4e-6)
    ),
    "a product at 1e-9": Case("exp(sum(z) / sqrt(6))", inputs(6), above(math.exp(6)), TAIL(6)),
}
OLDER = [
    *("bridge", "linear 2", "two-sided", "four-branch", "parabola", "narrow", "lognormal margin"),
    *("correlated sum", "correlated parallel", "parallel of 5", "steep branch", "shell 10"),
    *("small ball", "plateau", "not rare", "far tail", "one normal"),
]
# More regions or inputs than so few calls can be sure of.
BEYOND = ["series of 10", "any of 5 pairs", "bundle of 10 wires", "linear 100", "fault tree"]


def run_on(calls, name, seed):
    return cerun.estimate(
        (CASES | FRESH)[name].as_written, seed=seed, stop={"max_evaluations": calls}
    )


def figures_for(names, calls, seeds, least_coverage):
    errors, stated, needless, silent = [], [], 0, 0
    for name in names:
        truth, runs = (CASES | FRESH)[name].truth, side_by_side(partial(run_on, calls, name), seeds)
        errors.append(np.mean([((run.estimate or 0) / truth - 1) ** 2 for run in runs]) ** 0.5)
        stated.append(np.median([run.relative_error or math.inf for run in runs]))
        warn = np.mean([bool(run.warnings) for run in runs])
        note = f"relative RMSE {errors[-1]:.3f}, stated {stated[-1]:.3f}, {warn:.0%} warn"
        yield Figure(f"{name}: coverage", share_covered(runs, truth), least_coverage, note=note)
        needless += sum(is_needless_warning(run, truth) for run in runs)
        silent += sum(is_silent_miss(run, truth) for run in runs)
    most = 0.15 if least_coverage else None
    yield Figure("relative RMSE of the median case", np.median(errors), at_most=most)
    yield Figure("relative error that the runs state, median case", np.median(stated))
    yield Figure("share that warn needlessly", needless / len(names) / len(seeds))
    yield Figure(
        "share that miss by a factor of 1.5 with no warning", silent / len(names) / len(seeds)
    )


def thousand():
    yield from figures_for([*FRESH, *OLDER], 1000, SEEDS, 0.88)


def three_hundred():
    yield from figures_for([*FRESH, *OLDER], 300, SEEDS[:20], None)


def beyond():
    yield from figures_for(BEYOND, 1000, SEEDS[:20], None)


BUDGETS = (300, 1000, 3000, 10_000, 19_999, 20_000, 30_000, 100_000)


def ladder():
    """More budget is never to make the error worse. An RMSE from 8 seeds is good to a quarter."""
    for name in "two-sided", "four-branch", "parabola", "lognormal margin", "bridge":
        errors = []
        for calls in BUDGETS:
            runs = side_by_side(partial(run_on, calls, name), SEEDS[:8])
            errors.append(np.mean([(r.estimate / CASES[name].truth - 1) ** 2 for r in runs]) ** 0.5)
        rise = max(later / earlier for earlier, later in pairwise(errors))
        note = "relative RMSE " + ", ".join(f"{error:.2%}" for error in errors)
        yield Figure(f"{name}: largest rise with the next budget", rise, at_most=1.5, note=note)


# Each case with the probability of any level in its tail.
SMOOTH = {
    "correlated sum": lambda level: TAIL(level / math.sqrt(55)),
    "a product at 1e-9": lambda level: TAIL(math.log(level)),
    "shell 10": stats.chi2(10).sf,
    "three sums of loads": lambda level: any_of([stats.gamma.sf(level, 3)] * 3),
}


def quantile_run(name, seed):
    case = (CASES | FRESH)[name]
    quantile = 1 - case.truth
    config = {"problem": case.as_written["problem"], "quantile": float(quantile)}
    return cerun.estimate(config, seed=seed, stop={"max_evaluations": 1000})


def quantiles():
    """A quantile's error is that of the true probability at the level which the run gives."""
    for name, chance in SMOOTH.items():
        case, runs = (CASES | FRESH)[name], side_by_side(partial(quantile_run, name), SEEDS)
        events = side_by_side(partial(run_on, 1000, name), SEEDS[:40])
        own, of_event = (
            np.mean(np.square(np.array(found) / case.truth - 1)) ** 0.5
            for found in ([chance(r.estimate) for r in runs], [r.estimate for r in events])
        )
        (level,), warn = case.event.values(), np.mean([bool(run.warnings) for run in runs])
        note = f"{warn:.0%} warn, at least {min(run.ess for run in runs):.0f} effective draws"
        yield Figure(f"{name}: coverage", share_covered(runs, level), at_least=0.9, note=note)
        note = f"{own:.3f} over {of_event:.3f}"
        yield Figure(f"{name}: RMSE over the event's", own / of_event, at_most=2, note=note)


BENCHMARKS = [thousand, three_hundred, beyond, quantiles, ladder]
