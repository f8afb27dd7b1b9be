"""SciPy's discrete distributions and its newer objects, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

import cerun
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.nataf import normal_correlations
from tests.helpers import model, refusal

GAPS = ([0, 10, 1000], [0.9, 0.1 - 1e-6, 1e-6])
newer = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


class WithGaps(stats.rv_discrete):
    def _pmf(self, k):
        return np.select([k == value for value in GAPS[0]], GAPS[1])


class WithGapsAndCdf(WithGaps):
    def _cdf(self, k):
        return sum(chance * (k >= value) for value, chance in zip(*GAPS, strict=True))


def values_at(variable, chances):
    """The values above which these upper tail chances lie."""
    z = -special.ndtri(np.array(chances))[:, None]
    return RandomVariable.model_validate(variable).transform()(z)[:, 0].tolist()


def assert_estimated(config, level, truth):
    result = cerun.estimate(config, event={"at_least": level})
    assert abs(result.estimate / truth - 1) < 3 * result.relative_error < 0.3


@pytest.mark.parametrize(
    "frozen", [stats.rv_discrete(values=GAPS), WithGaps(), WithGapsAndCdf(b=1000)]
)
def test_a_far_value_beyond_a_gap_is_kept(frozen):
    assert values_at(frozen, [0.5, 0.09, 1.01e-6, 0.99e-6, 1e-30]) == [0, 10, 10, 1000, 1000]


def test_an_event_that_rests_on_such_a_value():
    inputs = {"x": stats.rv_discrete(values=GAPS)(loc=1), "z": stats.norm()}
    assert_estimated(model(inputs, formula="x + z"), 17, 1e-6 + 0.1 * stats.norm.sf(6))


def test_a_value_too_far_out_to_be_found_is_known_to_be_missing():
    class Lone(stats.rv_discrete):
        def _pmf(self, k):
            return np.select([k == 0, k == 123_456_789], [1 - 1e-6, 1e-6])

    least = RandomVariable.model_validate(Lone()).transform().least_chance()
    assert least == pytest.approx(1e-6)


@pytest.mark.parametrize("a", [1.05, 1.5, 4])
def test_zipf(a):
    values = np.array([1, 2, 50, 1e5, 1e13])
    chances = special.zeta(a, values + 0.5) / special.zeta(a)
    assert values_at({"distribution": "scipy.zipf", "a": a}, chances) == pytest.approx(values, 1e-4)


def test_an_event_of_zipf():
    config = model({"x": {"distribution": "scipy.zipf", "a": 1.5}}, formula="x")
    assert_estimated(config, 1e12, special.zeta(1.5, 1e12) / special.zeta(1.5))


@newer
def test_poisson_binom_is_one_number():
    p = [0.1, 0.2, 0.05, 0.01, 0.001]
    result = cerun.estimate(
        model({"x": stats.poisson_binom(p)}, formula="x"), event={"at_least": 5}
    )
    assert result.estimate == pytest.approx(math.prod(p))
    sized = {"distribution": "scipy.poisson_binom", "p": p, "size": 2}
    assert RandomVariable.model_validate(sized).length == 2


@newer
def test_the_newer_objects():
    chances = np.array([0.9, 0.3, 1e-4, 1e-20])
    z = -special.ndtri(chances)
    cases = [
        (stats.Normal(), z),
        (stats.Normal(mu=1, sigma=2), 1 + 2 * z),
        (stats.Uniform(a=1, b=3), 3 - 2 * chances),
        (stats.exp(2 * stats.Normal() + 1), np.exp(2 * z + 1)),
        (stats.make_distribution(stats.gamma)(a=1), -np.log(chances)),
    ]
    for variable, expected in cases:
        assert values_at(variable, chances) == pytest.approx(expected, rel=1e-4)
    vector = stats.exp(stats.Normal(mu=[1, 2], sigma=1))
    assert "single numbers" in refusal(model({"x": vector}, formula="x"))


@newer
def test_the_trace_of_a_newer_normal_runs_again():
    config = model({"x": stats.Normal(mu=1, sigma=2)}, formula="x") | {"event": {"at_least": 9}}
    assert cerun.estimate(config, out="t.json").estimate == cerun.estimate("t.json").estimate


@pytest.mark.parametrize(
    ("p", "q", "wanted"),
    [
        (0.01, 0.01, 0.9),
        (0.01, 0.01, 0.999),
        (0.01, 0.012, 0.9),
        (0.5, 0.5, -0.95),
        (1e-6, 1e-6, 0.5),
    ],
)
def test_coins_get_the_correlation_that_was_asked_for(p, q, wanted):
    cuts = -special.ndtri([p, q])
    pearson = np.array([[1, wanted], [wanted, 1]])
    r = normal_correlations(pearson, lambda entry, z: 1.0 * (z > cuts[entry]), "ab")[0, 1]

    def sheppard(angle):
        return np.exp((cuts.prod() * np.sin(angle) - cuts @ cuts / 2) / np.cos(angle) ** 2)

    covariance = quad(sheppard, 0, math.asin(r), epsabs=0)[0] / (2 * math.pi)
    achieved = covariance / math.sqrt(p * q * (1 - p) * (1 - q))
    assert 1 - abs(achieved) == pytest.approx(1 - abs(wanted), rel=0.005)


def test_one_of_two_correlated_coins_alone():
    coin = {"distribution": "bernoulli", "p": 0.01}
    keys = {"formula": "a - b", "correlation": 0.9, "correlation_kind": "pearson"}
    assert_estimated(model({"a": coin, "b": coin}, **keys) | {"N1": 100_000}, 1, 9.9e-4)
