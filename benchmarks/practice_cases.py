"""Rare events of further kinds from practice, with exact answers."""

import math

import numpy as np
from scipy import stats

from benchmarks.rare_cases import TAIL, Case, above, any_of, inputs, normal_mean


def bundle_strength(z):
    """Of brittle wires that share a load equally."""
    return (np.sort(z, axis=1) * np.arange(z.shape[1], 0, -1)).max(axis=1)


def bundle_breaks(load, wires, cdf):
    """Daniels' bundle, by the chance that the k-th weakest wire is below load / (n - k + 1)."""
    limits = cdf(load / np.arange(wires, 0, -1))
    masses = np.append(1.0, np.zeros(wires))  # by the number of wires below the last limit
    for k, width in enumerate(np.diff(limits, prepend=0), start=1):
        more = [width**j / math.factorial(j) for j in range(wires + 1)]
        masses = np.convolve(masses, more)[: wires + 1] * (np.arange(wires + 1) >= k)
    return masses[wires] * math.factorial(wires)


def run_of_failures(length, parts, chance):
    runs, failed = np.append(1.0, np.zeros(length - 1)), 0.0
    for _ in range(parts):
        failed += chance * runs[-1]
        runs = np.append((1 - chance) * runs.sum(), chance * runs[:-1])
    return failed


def bridges_work(z):
    a, b, c, d, e = z.reshape(len(z), 5, -1).transpose(1, 0, 2)
    return (a * d + b * e + a * c * e + b * c * d > 0).all(axis=1)


def ruin(reserve, premium, years):
    """With one exponential claim of mean 1 a year."""
    k = np.arange(1, years + 1)
    held = reserve + k * premium
    return float(stats.poisson.pmf(k - 1, held) @ ((reserve + premium) / held))


def asian_call(z):
    """On the geometric mean of 24 monthly prices, from 100, with a volatility of 5% a month."""
    return np.maximum(100 * np.exp(0.05 * z.cumsum(axis=1).mean(axis=1)) - 190, 0)


ASIAN_STD = 0.05 * math.sqrt(25 * 49 / (6 * 24))
ASIAN_REACH = math.log(1.9) / ASIAN_STD
CHANNEL_FAILS = -math.expm1(-2e-4)
# The tasks of each path of a project, and their mean duration.
PATHS = [(3, 3.0), (5, 2.3), (8, 1.7), (12, 1.3), (4, 2.6)]
ENDS = np.cumsum([0] + [tasks for tasks, _ in PATHS])

PRACTICE = {
    "bundle of 10 wires": Case(
        bundle_strength,
        inputs(10, "weibull", shape=5),
        {"at_most": 3.2},
        bundle_breaks(3.2, 10, stats.weibull_min(5).cdf),
    ),
    "3 pumps in a row of 60": Case(
        "max(z[:-2] * z[1:-1] * z[2:])",
        inputs(60, "bernoulli", p=0.004),
        above(1),
        run_of_failures(3, 60, 0.004),
    ),
    "6 bridges in series": Case(
        bridges_work,
        inputs(30, "bernoulli", p=0.9995),
        {"at_most": 0},
        any_of([np.polyval([2, -5, 2, 2, 0, 0], 5e-4)] * 6),
    ),
    "12 voters of 2 in 3": Case(
        lambda z: np.median(z.reshape(len(z), 3, 12), axis=1).min(axis=1),
        inputs(36, "exponential", mean=5e6),
        {"at_most": 1000},
        any_of([stats.binom.sf(1, 3, CHANNEL_FAILS)] * 12),
    ),
    "ruin in 30 years": Case(
        lambda z: (z - 1.3).cumsum(axis=1).max(axis=1),
        inputs(30, "exponential", mean=1),
        above(22),
        ruin(22, 1.3, 30),
    ),
    "symbol error of 64 tones": Case(
        "max(z[1:]) - z[0]",
        inputs(64),
        above(8),
        normal_mean(lambda t: -math.expm1(63 * stats.norm.logcdf(8 + t))),
    ),
    "busiest of 40 exchanges": Case(
        "max(z)",
        inputs(40, "scipy.poisson", mu=2),
        above(14),
        any_of([stats.poisson.sf(13, 2)] * 40),
    ),
    "a project's deadline": Case(
        lambda z: np.add.reduceat(z, ENDS[:-1], axis=1).max(axis=1),
        inputs(32, "exponential", mean=[mean for tasks, mean in PATHS for _ in range(tasks)]),
        above(58),
        any_of([stats.gamma.sf(58, tasks, scale=mean) for tasks, mean in PATHS]),
    ),
    "range of 20 gauges": Case(
        "max(z) - min(z)",
        inputs(20),
        above(8.5),
        normal_mean(
            lambda t: -20 * TAIL(t) ** 19 * math.expm1(19 * math.log1p(-TAIL(t + 8.5) / TAIL(t)))
        ),
    ),
    "an Asian option's price": Case(
        asian_call,
        inputs(24),
        None,
        100 * math.exp(ASIAN_STD**2 / 2) * TAIL(ASIAN_REACH - ASIAN_STD) - 190 * TAIL(ASIAN_REACH),
    ),
}
