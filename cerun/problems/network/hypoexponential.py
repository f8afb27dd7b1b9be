"""The hypoexponential tail: the chance that a sum of exponential variables is above 1."""

import math

from cerun.engine.arrays import Array
from cerun.kernels.compiler import leaf

# Partial fractions are kept where their terms cancel by at most this factor.
CANCELLATION = 1e4
NEGLIGIBLE = 1e-17


@leaf
def tail(rates: Array, scratch: Array) -> float:
    """For decreasing rates: by partial fractions, or by uniformisation where those cancel."""
    total = size = 0.0
    for i in range(len(rates) - 1, -1, -1):
        term = math.exp(-rates[i])
        for j in range(len(rates)):
            term *= rates[j] / (rates[j] - rates[i]) if j != i else 1.0
        total, size = total + term, size + abs(term)
        if abs(term) < NEGLIGIBLE * total or not size < math.inf:
            break
    if size < CANCELLATION * total:
        return min(total, 1.0)
    return _uniformised(rates, scratch)


@leaf
def _uniformised(rates: Array, chances: Array) -> float:
    """Uniformisation: a Poisson number of steps, each leaving stage i with rates[i] / rates[0]."""
    fastest = rates[0]
    for stage in range(len(rates)):
        chances[stage] = stage == 0
    total, unfinished, log_poisson, steps = 0.0, 1.0, -fastest, 0
    while True:
        term = math.exp(log_poisson) * unfinished
        total += term
        if steps > fastest and term <= NEGLIGIBLE * total:
            return min(total, 1.0)
        steps += 1
        log_poisson += math.log(fastest / steps)
        unfinished = arriving = 0.0
        for stage in range(min(len(rates), steps + 1)):
            leaving = chances[stage] * (rates[stage] / fastest)
            chances[stage] += arriving - leaving
            unfinished, arriving = unfinished + chances[stage], leaving
