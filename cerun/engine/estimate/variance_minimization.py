"""Variance minimisation, for any sampler.

The second moment under v is the mean of H^2 W(x; w) W(x; v) over draws under w. Where it is least,
v is the maximum-likelihood fit to those very terms, so damped refits lead there.
"""

import numpy as np

from cerun.engine.arrays import Array, Parameters, relative_weights
from cerun.engine.contracts.sampler import Sampler

REFITS = 40


def of_least_variance(
    sampler: Sampler,
    start: Parameters,
    samples: Array,
    log_factors: Array,
    rng: np.random.Generator,
) -> Parameters:
    """`log_factors` holds log(H^2 W(x; w) f(x; u)): all of a term that does not depend on v."""

    def log_terms(params: Parameters) -> Array:
        return np.asarray(log_factors - sampler.log_density(params, samples))

    params, logs, step = start, log_terms(start), 0.5
    for _ in range(REFITS):
        fitted = sampler.fit(params, samples, relative_weights(logs), rng)
        tried = sampler.smooth(params, fitted, dict.fromkeys(sampler.smoothed(), step))
        tried_logs = log_terms(tried)
        if np.logaddexp.reduce(tried_logs) < np.logaddexp.reduce(logs):
            params, logs = tried, tried_logs
        else:
            step /= 2
    return params
