"""Rare events whose probabilities are known exactly, or by quadrature."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, stats

TAIL = stats.norm.sf


class Case(NamedTuple):
    # A formula, or a vectorised function.
    formula: str | Callable
    variables: dict
    # None asks for the mean.
    event: dict | None
    truth: float
    # The most that it may cost, where there is a target.
    cost: float | None = None
    correlation: object = None

    @property
    def config(self):
        """The score as a black box: the sum of one number hides a min or a max that gives modes."""
        is_formula = not callable(self.formula)
        return self._replace(
            formula=f"sum({self.formula})" if is_formula else self.formula
        ).as_written

    @property
    def as_written(self):
        problem = {"name": "model", "variables": self.variables, "correlation": self.correlation}
        if callable(self.formula):
            problem |= {"function": self.formula, "vectorized": True}
        else:
            problem["formula"] = self.formula
        return {"problem": problem, "event": self.event}


def inputs(size, distribution="normal", **parameters):
    return {"z": {"distribution": distribution, "size": size, **parameters}}


def above(level):
    return {"at_least": level}


def normal_mean(function):
    def weighted(t):
        return function(t) * stats.norm.pdf(t)

    return integrate.quad(weighted, -12, 12, epsabs=0, limit=200)[0]


def any_of(chances):
    return -math.expm1(np.log1p(-np.asarray(chances)).sum())


def uniforms_below(level, count):
    """The Irwin-Hall distribution, at a whole number."""
    terms = ((-1) ** k * math.comb(count, k) * (level - k) ** count for k in range(level))
    return sum(terms) / math.factorial(count)


FAILS = {"at_most": 0}
BRIDGE = "min(z[0] + z[3], z[1] + z[4], z[0] + z[2] + z[4], z[1] + z[2] + z[3])"
FOUR_BRANCH = (
    "min(3 + 0.1 * (z[0] - z[1])^2 - abs(z[0] + z[1]) / sqrt(2), 7 / sqrt(2) - abs(z[0] - z[1]))"
)
LOG_VARIANCES = math.log1p(0.1**2), math.log1p(0.25**2)

MARGINS = np.linspace(4.5, 5.5, 41)

STANDARD = {
    "bridge": Case(
        BRIDGE,
        inputs(5, "exponential", mean=[0.25, 0.4, 0.1, 0.3, 0.2]),
        above(2),
        1.3424598e-5,
        60,
    ),
    "linear 2": Case("sum(z) / sqrt(2)", inputs(2), above(5), TAIL(5), 12),
    "linear 20": Case("sum(z) / sqrt(20)", inputs(20), above(5), TAIL(5), 12),
    "linear 100": Case("sum(z) / 10", inputs(100), above(5), TAIL(5), 100),
    "two-sided": Case("abs(z[0])", inputs(2), above(4.5), 2 * TAIL(4.5), 12),
    "four-branch": Case(FOUR_BRANCH, inputs(2), FAILS, 2.222795e-3, 12),
    "parabola": Case("5 - z[1] - 0.5 * (z[0] - 0.1)^2", inputs(2), FAILS, 3.0163e-3),
    "narrow": Case("3.5 - z[0] + sum(z[1:]^2)", inputs(5), FAILS, 2.8102e-6),
}
FURTHER = {
    "lognormal margin": Case(
        "strength - load",
        {
            "strength": {"distribution": "lognormal", "mean": 120, "std": 12},
            "load": {"distribution": "lognormal", "mean": 30, "std": 7.5},
        },
        FAILS,
        TAIL((math.log(4) + np.diff(LOG_VARIANCES)[0] / 2) / math.sqrt(sum(LOG_VARIANCES))),
    ),
    "correlated sum": Case(
        "sum(z)", inputs(10), above(35), TAIL(35 / math.sqrt(55)), correlation=0.5
    ),
    "correlated parallel": Case(
        "min(z)",
        inputs(4),
        above(3),
        normal_mean(lambda t: TAIL((3 - 0.6 * t) / 0.8) ** 4),
        correlation=0.36,
    ),
    "series of 10": Case("max(z)", inputs(10), above(5), any_of([TAIL(5)] * 10)),
    "weakest of 5": Case(
        "min(z)", inputs(5, "weibull", shape=3, scale=10), {"at_most": 0.1}, -math.expm1(-5e-6)
    ),
    "parallel of 5": Case("min(z)", inputs(5), above(2), TAIL(2) ** 5),
    "steep branch": Case(
        "min(4.5 - z[0], 8 * (4.2 - z[1]))", inputs(2), FAILS, 1 - (1 - TAIL(4.5)) * (1 - TAIL(4.2))
    ),
    "shell 10": Case("sum(z^2)", inputs(10), above(50), stats.chi2.sf(50, 10)),
    "small ball": Case(
        "(z[0] - 3)^2 + sum(z[1:]^2)", inputs(3), {"at_most": 0.04}, stats.ncx2.cdf(0.04, 3, 9)
    ),
    "100 exponentials": Case(
        "sum(z)", inputs(100, "exponential", mean=1), above(155), stats.gamma.sf(155, 100)
    ),
    "two-sided 50": Case("abs(sum(z)) / sqrt(50)", inputs(50), above(4.5), 2 * TAIL(4.5)),
    "30 uniforms": Case("sum(z)", inputs(30, "uniform"), above(22), uniforms_below(8, 30)),
    "30 coins": Case(
        "sum(z)", inputs(30, "bernoulli", p=0.1), above(14), stats.binom.sf(13, 30, 0.1)
    ),
    "plateau": Case("max(floor(z[0] + z[1]) - 3, 0)", inputs(2), above(4), TAIL(7 / math.sqrt(2))),
    "not rare": Case("z[0] + z[1]", inputs(2), above(1), TAIL(1 / math.sqrt(2))),
}
# Dozens of separate ways to fail.
SYSTEMS = {
    "series of 50": Case("max(z)", inputs(50), above(5), any_of([TAIL(5)] * 50)),
    "uneven series": Case(
        f"max(z - {MARGINS.tolist()})", inputs(41), above(0), any_of(TAIL(MARGINS))
    ),
    "either side of 20": Case("max(abs(z))", inputs(20), above(6), any_of([2 * TAIL(6)] * 20)),
    "3 of 30 parts": Case("sum(z > 3)", inputs(30), above(3), stats.binom.sf(2, 30, TAIL(3))),
    "30 under one load": Case(
        "0.6 * z[0] - 0.8 * min(z[1:])",
        inputs(31),
        above(5),
        normal_mean(lambda t: -math.expm1(30 * stats.norm.logcdf((5 - 0.6 * t) / 0.8))),
    ),
}


def oscillator_peak(z):
    """Under white noise, over 119 steps, in units of the last step's standard deviation."""
    times = 0.04 * np.arange(120)
    response = linalg.toeplitz(np.exp(-0.24 * times) * np.sin(8 * times), np.zeros(120))[1:]
    return np.abs(z @ response.T).max(axis=1) / np.linalg.norm(response[-1])


def defaults_mean(function):
    """Of a function of the defaults among 100 obligors, each of chance 1%, with correlation 0.2."""
    counts = np.arange(101)

    def given(factor):
        chance = stats.norm.cdf((DEFAULT_POINT - 0.2**0.5 * factor) / 0.8**0.5)
        return stats.binom.pmf(counts, 100, chance) @ function(counts)

    return normal_mean(given)


def walk_passes(barrier, steps):
    """The chance that a walk of standard normal steps reaches the barrier, on a fine grid."""
    width = 0.02
    places = barrier - width * (np.arange(int((barrier + 7 * steps**0.5) / width)) + 0.5)
    step = stats.norm.pdf(width * np.arange(-500, 501)) * width
    masses, passed = stats.norm.pdf(places) * width, TAIL(barrier)
    for _ in range(steps - 1):
        passed += masses @ TAIL(barrier - places)
        masses = np.convolve(masses, step, "same")
    return passed


def fullest_bin(z):
    return (np.minimum((z * 16).astype(int), 15)[:, :, None] == np.arange(16)).sum(1).max(1)


DEFAULT_POINT = stats.norm.ppf(0.01)
DEFAULTS = f"sum(sqrt(0.2) * z[0] + sqrt(0.8) * z[1:] < {DEFAULT_POINT})"
PARTS = np.geomspace(0.001, 0.02, 24)

# Where a fitted density loses regions, or the score gives it no lead. The truths of the moving sum
# and of the oscillator are from long simulations, and right to 0.1% and 0.3%.
HARD = {
    "fault tree": Case(
        "max(z[:10] * z[10:20] * z[20:])",
        inputs(30, "bernoulli", p=0.005),
        above(1),
        any_of([0.005**3] * 10),
    ),
    "redundant groups": Case(
        "max(min(z[:15], z[15:30], z[30:]))", inputs(45), above(2.5), any_of([TAIL(2.5) ** 3] * 15)
    ),
    "moving sum": Case("max(z[:-3] + z[1:-2] + z[2:-1] + z[3:])", inputs(50), above(10), 1.2795e-5),
    "first passage": Case(oscillator_peak, inputs(120), above(4.8), 1.858e-5),
    "any of 20 pairs": Case(
        "max(z[:20] - z[20:])", inputs(40), above(7), any_of([TAIL(7 / math.sqrt(2))] * 20)
    ),
    "4 of 40 switches": Case(
        "sum(z)", inputs(40, "bernoulli", p=0.001), above(4), stats.binom.sf(3, 40, 0.001)
    ),
    "stop loss": Case(
        f"max({DEFAULTS} - 45, 0)",
        inputs(101),
        None,
        defaults_mean(lambda k: np.maximum(k - 45, 0)),
    ),
    "far tail": Case("z[0]", inputs(1, "scipy.pearson3", skew=1), above(40), stats.gamma.sf(84, 4)),
    "one normal": Case("z[0]", inputs(1), above(5), TAIL(5)),
}
# Further kinds that the check and the warnings were tuned on.
VARIED = {
    "linear 500": Case("sum(z) / sqrt(500)", inputs(500), above(4.8), TAIL(4.8), 1500),
    "credit portfolio": Case(DEFAULTS, inputs(101), above(40), defaults_mean(lambda k: k >= 40)),
    "barrier": Case(
        lambda z: z.cumsum(axis=1).max(axis=1), inputs(50), above(30), walk_passes(30, 50)
    ),
    "uneven tree": Case(
        "max(z[:8] * z[8:16] * z[16:])",
        inputs(24, "bernoulli", p=PARTS.tolist()),
        above(1),
        any_of(PARTS.reshape(3, 8).prod(axis=0)),
    ),
    "yes-or-no groups": Case(
        "max(min(z[:10], z[10:20], z[20:])) > 2.5",
        inputs(30),
        above(1),
        any_of([TAIL(2.5) ** 3] * 10),
    ),
    "any of 5 pairs": Case(
        "max(z[:5] - z[5:])", inputs(10), above(7), any_of([TAIL(7 / math.sqrt(2))] * 5)
    ),
    "any of 10 pairs": Case(
        "max(z[:10] - z[10:])", inputs(20), above(7), any_of([TAIL(7 / math.sqrt(2))] * 10)
    ),
    "largest of 25 Gumbels": Case(
        "max(z)",
        inputs(25, "gumbel", mean=np.euler_gamma, std=math.pi / 6**0.5),
        above(16),
        -math.expm1(-25 * math.exp(-16)),
    ),
    "unlike units": Case(
        f"max((z[:15] - z[15:] - 6.5) * {np.geomspace(1, 10, 15).tolist()})",
        inputs(30),
        above(0),
        any_of([TAIL(6.5 / math.sqrt(2))] * 15),
    ),
    "one steep mode of two": Case(
        "max(sum(z[:15]) / sqrt(15) - 4.6, 10 * (sum(z[15:]) / sqrt(15) - 4.4))",
        inputs(30),
        above(0),
        any_of([TAIL(4.6), TAIL(4.4)]),
    ),
    # 16 bounded regions. Two bins are hardly ever that full at once.
    "fullest bin": Case(
        fullest_bin, inputs(24, "uniform"), above(11), 16 * stats.binom.sf(10, 24, 1 / 16)
    ),
    "Pareto mean": Case("sum(z)", inputs(5, "scipy.pareto", b=1.2), None, 30),
}
ALL = STANDARD | FURTHER | SYSTEMS | HARD | VARIED
