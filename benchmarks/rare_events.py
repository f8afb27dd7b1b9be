"""The default estimator's coverage, bias, warnings and cost, beside textbook CE and OpenTURNS.

Cost is (relative RMSE)^2 times model calls. It does not depend on time, so seeds run side by side.
"""

import math
from functools import partial

import numpy as np

import cerun
from benchmarks.discrete_cases import GENERATORS, UNSERVED, aralia_trees
from benchmarks.measure import Figure, Unavailable, peer, share_covered, side_by_side
from benchmarks.practice_cases import PRACTICE
from benchmarks.rare_cases import FURTHER, HARD, STANDARD, SYSTEMS, VARIED
from cerun.runner.documents import load_document
from cerun.runner.experiment import resolve

CASES = STANDARD | FURTHER | SYSTEMS | HARD | VARIED | PRACTICE | GENERATORS | UNSERVED
SEEDS, PEER_SEEDS = range(1001, 1101), range(40)
MOST_RMSE = {name: 0.35 if name == "fault tree" else 0.25 for name in HARD}
# A peer that has not come to the event in this many calls is stuck on a plateau.
PEER_CALLS = 100_000
# The least final sample of the peer's cross-entropy method, which is also ours.
LEAST_FINAL = 6000


def cost_of(estimates, calls, truth):
    return np.mean(np.square(np.array(estimates) / truth - 1)) * np.mean(calls)


def own_run(name, seed):
    return run_of(CASES[name], {}, seed)


def run_of(case, settings, seed):
    return cerun.estimate(case.config, seed=seed, **settings)


def is_needless_warning(run, truth):
    low, high = run.ci95 or (0, math.inf)
    return bool(run.warnings) and low <= truth <= high < 2 * low


def is_silent_miss(run, truth):
    return not run.warnings and not run.ci95[0] / 1.5 <= truth <= 1.5 * run.ci95[1]


def figures_for(cases):
    silent = 0
    for name in cases:
        case, runs = CASES[name], side_by_side(partial(own_run, name), SEEDS)
        estimates, calls = np.array([r.estimate or 0 for r in runs]), [r.evaluations for r in runs]
        bias = (estimates.mean() - case.truth) / estimates.std(ddof=1) * len(runs) ** 0.5
        split = np.mean([run.details["method"] == "splitting" for run in runs])
        note = f"bias {bias:+.1f} standard errors, at most {max(calls):,} calls, {split:.0%} split"
        yield Figure(f"{name}: coverage", share_covered(runs, case.truth), at_least=0.9, note=note)
        cost = cost_of(estimates, calls, case.truth)
        if name in MOST_RMSE:
            error = math.sqrt(cost / np.mean(calls))
            yield Figure(f"{name}: relative RMSE", error, at_most=MOST_RMSE[name])
        yield Figure(f"{name}: cost", cost, at_most=case.cost)
        needless = np.mean([is_needless_warning(run, case.truth) for run in runs])
        yield Figure(f"{name}: share that warn needlessly", needless, at_most=0.05)
        silent += sum(is_silent_miss(run, case.truth) for run in runs)
        yield from beside_textbook(name, cost)
        yield from beside_subset_sampling(name, cost)
    share = silent / len(cases) / len(SEEDS)
    yield Figure("share that miss by a factor of 1.5 with no warning", share, at_most=0.01)


def beside_textbook(name, cost):
    """Plain multilevel CE within each input's own family, with the usual smoothing of 0.7."""
    case = CASES[name]
    runs = side_by_side(partial(run_of, case, {"method": "multilevel", "alpha": 0.7}), PEER_SEEDS)
    theirs = cost_of([r.estimate or 0 for r in runs], [r.evaluations for r in runs], case.truth)
    coverage = share_covered(runs, case.truth)
    note, most = f"theirs {theirs:,.3g}, coverage {coverage:.0%}", 3 if coverage >= 0.85 else None
    yield Figure(f"{name}: over textbook CE's", cost / theirs, at_most=most, note=note)


def beside_subset_sampling(name, cost):
    try:
        theirs = CASES[name].event and subset_cost(name)
    except Unavailable:
        return
    if theirs:
        note = f"theirs {theirs:,.0f}"
        yield Figure(f"{name}: over subset sampling's", cost / theirs, at_most=2, note=note)


def subset_cost(name):
    peer("openturns")
    estimates, calls = zip(*side_by_side(partial(subset_run, name), PEER_SEEDS), strict=True)
    return cost_of(estimates, calls, CASES[name].truth)


def subset_run(name, seed):
    """No answer counts as 0."""
    result, calls = openturns_run(name, "subset", seed)
    return 0.0 if result is None else result.getProbabilityEstimate(), calls


def cross_entropy_run(name, budget, seed):
    """OpenTURNS' levels, and then a final sample on the rest of the budget.

    Its fitted normal can be so narrow that the weights have no finite variance. So there are two
    estimates: from that normal, and from the same with no standard deviation below 1. Each is
    charged for its own final sample alone. No answer counts as 0.
    """
    result, calls = openturns_run(name, "cross-entropy", seed)
    if result is None:
        return 0.0, 0.0, calls
    fitted, count = result.getAuxiliaryDistribution(), max(budget - calls, LEAST_FINAL)
    mean, std = np.array(fitted.getMean()), np.array(fitted.getStandardDeviation())
    draws = np.random.default_rng(seed).standard_normal((count, len(mean)))
    estimates = [importance_estimate(name, mean, s, draws) for s in (std, np.maximum(std, 1))]
    return *estimates, calls + count


def importance_estimate(name, mean, std, draws):
    case, z = CASES[name], mean + std * draws
    scores = np.asarray(resolve(load_document(case.config)).problem.score(z, None))
    ((side, level),) = case.event.items()
    inside = scores >= level if side == "at_least" else scores <= level
    log_ratios = (draws**2 - z**2).sum(axis=1) / 2 + np.log(std).sum()
    return np.exp(log_ratios[inside]).sum() / len(z)


def openturns_run(name, method, seed):
    """Its result or None, and its calls: at 2,000 a level, in standard normal space."""
    ot, case, calls = peer("openturns"), CASES[name], []
    problem = resolve(load_document(case.config)).problem

    def model(z):
        if sum(calls) >= PEER_CALLS:
            raise RuntimeError("stuck")
        calls.append(len(z))
        return np.asarray(problem.score(np.array(z), None), dtype=float)[:, None]

    size, ((side, level),) = problem.space.size, case.event.items()
    inputs = ot.RandomVector(ot.Normal(size))
    output = ot.CompositeRandomVector(ot.PythonFunction(size, 1, func_sample=model), inputs)
    # Its events are strict, and ours hold at their level too.
    margin = 1e-9 * max(abs(level), 1)
    compare, level = (
        (ot.Greater(), level - margin) if side == "at_least" else (ot.Less(), level + margin)
    )
    event = ot.ThresholdEvent(output, compare, level)
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    if method == "subset":
        algorithm = ot.SubsetSampling(event)
        algorithm.setConditionalProbability(0.1)
    else:
        algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.25)
    algorithm.setMaximumOuterSampling(20)
    algorithm.setBlockSize(100)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return None, sum(calls)
    return algorithm.getResult(), sum(calls)


def standard():
    yield from figures_for(STANDARD)


def further():
    yield from figures_for(FURTHER)


def systems():
    yield from figures_for(SYSTEMS)


def hard():
    yield from figures_for(HARD)


def varied():
    yield from figures_for(VARIED)


def practice():
    yield from figures_for(PRACTICE)


def generators():
    yield from figures_for(GENERATORS | UNSERVED)
    for name, case in (GENERATORS | UNSERVED).items():
        yield from errors_of(
            f"{name}, on 3,000 calls", case, {"stop": {"max_evaluations": 3000}}, 0.2
        )


def fault_trees():
    """edf9206 is beyond any method here, so there a warning is all that is asked."""
    for name, case in aralia_trees().items():
        if name != "edf9206":
            yield from errors_of(name, case, {}, 0.1)
            continue
        runs = side_by_side(partial(run_of, case, {}), SEEDS)
        honest = np.mean([bool(run.warnings) or share_covered([run], case.truth) for run in runs])
        yield Figure(f"{name}: share that hold or warn", honest, at_least=0.9)


def errors_of(name, case, settings, most):
    runs = side_by_side(partial(run_of, case, settings), SEEDS)
    error = math.sqrt(cost_of([run.estimate or 0 for run in runs], 1, case.truth))
    warn, calls = np.mean([(bool(run.warnings), run.evaluations) for run in runs], axis=0)
    yield Figure(f"{name}: coverage", share_covered(runs, case.truth), at_least=0.9)
    note = f"{calls:,.0f} calls, {warn:.0%} warn"
    yield Figure(f"{name}: relative RMSE", error, at_most=most, note=note)


def openturns():
    """Its cross-entropy method on as many calls as ours, by the better of two final samples."""
    peer("openturns")
    small = [name for name, case in FURTHER.items() if inputs_of(case) <= 10]
    factors = {}
    for name in *STANDARD, *small:
        truth, runs = CASES[name].truth, side_by_side(partial(own_run, name), PEER_SEEDS)
        budget = round(np.mean([run.evaluations for run in runs]))
        ours = cost_of([run.estimate or 0 for run in runs], budget, truth)
        rows = side_by_side(partial(cross_entropy_run, name, budget), PEER_SEEDS)
        *estimates, calls = np.transpose(rows)
        fitted, widened = (cost_of(one, calls, truth) for one in estimates)
        factors[name] = np.array([min(fitted, widened), fitted]) / ours
        note = (
            f"ours {ours:.3g} on {budget:,} calls; as fitted {fitted:.3g} and widened {widened:.3g}"
            f" on {calls.mean():,.0f}; no answer in {np.mean(estimates[1] == 0):.0%}"
        )
        yield Figure(f"{name}: OpenTURNS' CE's cost / ours", factors[name][0], note=note)
    for what, names in ("standard", STANDARD), ("all", factors):
        better, fitted = np.transpose([factors[name] for name in names])
        note = (
            f"from {min(better):.2g} to {max(better):,.0f}; it wins {sum(better < 1)};"
            f" as fitted, the median is {np.median(fitted):.3g}"
        )
        yield Figure(f"{what} {len(names)} cases: median factor", np.median(better), note=note)


def inputs_of(case):
    return resolve(load_document(case.config)).problem.space.size


BENCHMARKS = [
    standard,
    further,
    systems,
    hard,
    varied,
    practice,
    generators,
    fault_trees,
    openturns,
]
