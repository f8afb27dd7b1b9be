"""The 24 noiseless BBOB functions (Hansen, Finck, Ros and Auger, 2009), beside the peers.

The defaults were chosen on instances 1 to 20. Those here had a part in one stop rule alone.
"""

import warnings
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np

import cerun
from benchmarks.measure import Figure, peer, side_by_side

TARGETS = 10.0 ** np.arange(2, -9, -1)
INSTANCES = range(71, 76)


class Spent(Exception):
    """Ends a peer at the very call at which its budget does."""


def shares(optimise, size, budget, instances=INSTANCES):
    """The share of the targets reached: a row a function, and a column an instance."""

    def reached(case):
        function, instance = case
        problem = peer("ioh").get_problem(function + 1, instance, size)
        with suppress(Spent):
            optimise(problem, size, budget, seed=100 * instance + function)
        assert problem.state.evaluations <= budget
        return np.mean(problem.state.current_best.y - problem.optimum.y <= TARGETS)

    return np.reshape(side_by_side(reached, product(range(24), instances)), (24, -1))


def by_cerun(problem, size, budget, seed, **overrides):
    model = {"name": "model", "function": lambda x: problem(x), "vectorized": True}
    model["variables"] = {"x": {"low": -5, "high": 5, "size": size}}
    config = {"problem": model, "restarts": "auto", "stop": {"max_evaluations": budget}}
    cerun.solve(config, seed=seed, **overrides)


def by_cma_es_alone(problem, size, budget, seed):
    by_cerun(problem, size, budget, seed, refine=False)


def within(budget, problem):
    def score(x):
        if problem.state.evaluations >= budget:
            raise Spent
        return problem(np.asarray(x))

    return score


def starts(size, seed):
    """The centre of the box, around which cerun starts too, and then random points."""
    rng = np.random.default_rng(seed)
    yield np.zeros(size)
    while True:
        yield rng.uniform(-4, 4, size)


def by_pycma(problem, size, budget, seed, minimise="fmin2"):
    """With IPOP restarts."""
    start = partial(next, starts(size, seed))
    options = {"bounds": [-5, 5], "seed": seed + 1, "verbose": -9, "verb_log": 0}
    with warnings.catch_warnings(action="ignore"):
        getattr(peer("cma"), minimise)(within(budget, problem), start, 2, options, restarts=20)


def by_lq_cma_es(problem, size, budget, seed):
    by_pycma(problem, size, budget, seed, "fmin_lq_surr2")


def by_slsqp(problem, size, budget, seed):
    """With restarts, and a tolerance that lets it reach the last target."""
    from scipy.optimize import minimize

    score, options = within(budget, problem), {"ftol": 1e-12, "maxiter": 1000}
    for start in starts(size, seed):
        minimize(score, start, method="SLSQP", bounds=[(-5, 5)] * size, options=options)


def beside(label, ours, theirs, is_tie=False):
    """A peer's share, and our lead. The functions are fixed, so the noise is that within each."""
    leads = ours - theirs
    error = np.sqrt(leads.var(axis=1, ddof=1).mean() / leads.size)
    by_function = leads.mean(axis=1).round(9)
    note = f"ahead on {sum(by_function > 0)} functions, behind on {sum(by_function < 0)}"
    yield Figure(f"the same by {label}", theirs.mean())
    least = round(-2 * error, 3) if is_tie else 0
    yield Figure("our lead", leads.mean(), least, note=f"standard error {error:.3f}; {note}")


def few_calls():
    for size, budget in (5, 250), (10, 1000):
        name = f"BBOB targets, d = {size}, {budget:,} calls"
        peers = {"lq-CMA-ES": by_lq_cma_es, "SLSQP": by_slsqp}
        ours = shares(by_cerun, size, budget)
        yield Figure(name, ours.mean(), at_least=0.4)
        for label, method in peers.items():
            # On the smaller budget we claim only to be level with SLSQP, within noise.
            is_tie = method is by_slsqp and budget == 250
            yield from beside(label, ours, shares(method, size, budget), is_tie)
        yield Figure("the same with refine: false", shares(by_cma_es_alone, size, budget).mean())


def many_calls():
    methods = by_cerun, by_cma_es_alone, by_pycma
    ours, alone, theirs = (shares(method, 10, 20_000) for method in methods)
    yield Figure("BBOB targets, d = 10, 20,000 calls", ours.mean(), at_least=0.68)
    yield from beside("pycma with IPOP restarts", ours, theirs)
    yield Figure("the same with refine: false", alone.mean())
    falls = (alone - ours).mean(axis=1)
    # One target on one instance is the least that two shares can differ by.
    errors = np.sqrt((alone.var(axis=1, ddof=1) + ours.var(axis=1, ddof=1)) / len(INSTANCES))
    worst = int(np.argmax(falls / (errors := np.maximum(errors, 1 / 11 / len(INSTANCES)))))
    note = f"f{worst + 1}: from {alone[worst].mean():.2f} to {ours[worst].mean():.2f}"
    name = "the largest fall of one function's share, in standard errors"
    yield Figure(name, falls[worst] / errors[worst], at_most=3, note=note)


BENCHMARKS = [few_calls, many_calls]
