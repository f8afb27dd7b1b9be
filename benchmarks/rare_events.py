"""The default estimator's coverage, bias and cost. Cost is (relative RMSE)^2 times model calls."""

import numpy as np

import cerun
from benchmarks.measure import Figure, peer, share_covered
from benchmarks.rare_cases import BEYOND_REACH, FURTHER, STANDARD, SYSTEMS
from cerun.runner.documents import load_document
from cerun.runner.experiment import resolve

SEEDS, PEER_SEEDS = 200, 20


def cost_of(estimates, calls, truth):
    return np.mean(np.square(np.array(estimates) / truth - 1)) * np.mean(calls)


def figures_for(cases):
    for name, case in cases.items():
        runs = [cerun.estimate(case.config, seed=seed) for seed in range(1001, 1001 + SEEDS)]
        estimates, calls = np.array([r.estimate or 0 for r in runs]), [r.evaluations for r in runs]
        bias = (estimates.mean() - case.truth) / estimates.std(ddof=1) * SEEDS**0.5
        warned = np.mean([bool(run.warnings) for run in runs])
        note = f"bias {bias:+.1f} standard errors, at most {max(calls):,} calls, {warned:.0%} warn"
        yield Figure(f"{name}: coverage", share_covered(runs, case.truth), at_least=0.9, note=note)
        yield Figure(f"{name}: cost", cost_of(estimates, calls, case.truth), at_most=case.cost)


def standard():
    yield from figures_for(STANDARD)


def further():
    yield from figures_for(FURTHER)


def systems():
    yield from figures_for(SYSTEMS)


def beyond_reach():
    for name, case in BEYOND_REACH.items():
        runs = [cerun.estimate(case.config, seed=seed) for seed in range(50)]
        yield Figure(f"{name}: coverage", share_covered(runs, case.truth))
        yield Figure(f"{name}: share that warn", np.mean([bool(run.warnings) for run in runs]))


def openturns_run(case, seed):
    """Its cross-entropy method in standard space, at 2,000 a level, on the same model."""
    ot, calls = peer("openturns"), []
    problem = resolve(load_document(case.config)).problem

    def model(z):
        calls.append(len(z))
        return problem.score(np.array(z), None)[:, None]

    size, ((side, level),) = problem.space.size, case.event.items()
    inputs = ot.RandomVector(ot.Normal(size))
    output = ot.CompositeRandomVector(ot.PythonFunction(size, 1, func_sample=model), inputs)
    event = ot.ThresholdEvent(output, ot.Greater() if side == "at_least" else ot.Less(), level)
    ot.RandomGenerator.SetSeed(seed)
    method = ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.25)
    method.setMaximumOuterSampling(20)
    method.setBlockSize(100)
    method.run()
    return method.getResult().getProbabilityEstimate(), sum(calls)


def openturns():
    for name, case in STANDARD.items():
        if case.cost:
            estimates, calls = zip(
                *(openturns_run(case, s) for s in range(PEER_SEEDS)), strict=True
            )
            yield Figure(f"{name}: OpenTURNS' cost", cost_of(estimates, calls, case.truth))


BENCHMARKS = [standard, further, systems, beyond_reach, openturns]
