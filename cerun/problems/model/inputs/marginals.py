"""What a sampler may know of each entry of a random input, to stay within its family."""

from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.marginals import GammaScale, Marginal, NormalScale, States
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.families import Steps, Transform, discrete, own_parameters
from cerun.problems.model.inputs.scipy_families import Quantiles
from cerun.problems.model.inputs.truncation import Truncated

# The states of an integer-valued input are listed out to this many standard deviations of its
# normal. With more states than this in between, it counts as continuous.
REACH, MOST_STATES = 10.0, 2000
# Each of these is a function of an exponential variable, which rises or falls with the input.
_SIDES = {"exponential": 1, "weibull": 1, "gumbel": -1}


def marginals_of(variable: RandomVariable, transform: Transform) -> list[Marginal | None]:
    """One for each entry; None for an entry of which nothing more is known than its normal."""
    count, name = variable.length or 1, variable.distribution
    whole = transform.whole if isinstance(transform, Truncated) else transform
    if isinstance(transform, Steps):
        steps = np.broadcast_to(transform.steps, (count, len(transform.values) - 1))
        is_free = name in ("bernoulli", "discrete")
        return [_possible(transform.values, own, is_free=is_free) for own in steps]
    if isinstance(whole, Quantiles) and whole.is_discrete:
        return _of_integers(variable, whole, transform)
    if whole is transform and name in ("normal", "lognormal"):
        return [NormalScale()] * count
    if whole is not transform or name not in (*_SIDES, "gamma"):
        return [None] * count
    if name == "gamma":
        shapes = own_parameters(name, variable.parameters()[0])["shape"]
        return [*map(GammaScale, np.broadcast_to(shapes, count).tolist())]
    return [GammaScale(1.0, _SIDES[name])] * count


def _of_integers(
    variable: RandomVariable, whole: Quantiles, transform: Transform
) -> list[Marginal | None]:
    count, (_, low, high) = variable.length or 1, variable.parameters()
    ends = transform(np.outer([-REACH, REACH], np.ones(count)))
    known: dict[Any, States | None] = {}
    keys = zip(
        whole.kinds_of(count), *ends, *np.broadcast_arrays(low, high, ends[0])[:2], strict=True
    )
    listed: list[Marginal | None] = []
    for key in keys:
        if key not in known:
            kind, first, last, least, most = key
            known[key] = _listed(whole.frozen(kind), first, last, least, most)
        listed.append(known[key])
    return listed


def _listed(frozen: Any, first: float, last: float, low: float, high: float) -> States | None:
    """The states from `first` to `last`, of a distribution that is cut off at `low` and `high`."""
    if not last - first < MOST_STATES:
        return None
    values = first + np.arange(int(last - first) + 1)
    chances = frozen.pmf(values)
    # Values that are not evenly spaced are not all in that list.
    within = frozen.cdf(last) - frozen.cdf(first) + frozen.pmf(first)
    if not np.isclose(chances.sum(), within, rtol=1e-9, atol=0) or not within > 0:
        return None
    least, most = frozen.support()
    is_complete = bool(first - 1 < max(least, low) and last + 1 > min(most, high))
    steps = discrete(values, chances / chances.sum())
    return _possible(steps.values, steps.steps, is_complete)


def _possible(
    values: Array, steps: Array, is_complete: bool = True, is_free: bool = False
) -> States:
    """Without the states that have no chance, and with equal values as one state."""
    highs = np.append(steps, np.inf)
    is_kept = highs > np.append(-np.inf, steps)
    values, highs = values[is_kept], highs[is_kept]
    is_last = np.append(np.diff(values) > 0, True)
    return States(values[is_last], highs[is_last][:-1], is_complete, is_free)
