import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.rare_cases import inputs
from cerun.problems.model.distributions import RandomVariable
from tests.helpers import problem_of, refusal, rng


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        (
            {
                "distribution": "lognormal",
                "mean": math.exp(0.5),
                "std": math.sqrt(math.e**2 - math.e),
            },
            stats.lognorm(1),
        ),
        (
            {"distribution": "gumbel", "mean": np.euler_gamma, "std": math.pi / 6**0.5},
            stats.gumbel_r(),
        ),
        ({"distribution": "uniform", "low": -1, "high": 0}, stats.uniform(-1, 1)),
        ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
        ({"distribution": "weibull", "shape": 2, "scale": 3}, stats.weibull_min(2, scale=3)),
        ({"distribution": "gamma", "shape": 2, "scale": 3}, stats.gamma(2, scale=3)),
        ({"distribution": "bernoulli", "p": 0.01}, stats.bernoulli(0.01)),
        (
            {"distribution": "discrete", "values": [2, 0, 1], "probabilities": [0.01, 0.81, 0.18]},
            stats.binom(2, 0.1),
        ),
        ({"distribution": "scipy.t", "df": 4}, stats.t(4)),
        ({"distribution": "scipy.poisson", "mu": 2}, stats.poisson(2)),
    ],
)
def test_each_distribution_has_scipys_quantiles_in_both_tails(variable, frozen):
    z, transform = np.array([0.1, 1, 3, 7]), RandomVariable(**variable).transform()
    np.testing.assert_allclose(transform(z), frozen.isf(stats.norm.sf(z)), rtol=1e-7, atol=1e-15)
    np.testing.assert_allclose(transform(-z), frozen.ppf(stats.norm.sf(z)), rtol=1e-7)


def test_a_discrete_tail_goes_past_the_digits_of_its_cdf():
    z = np.array([9.0, 15.0])
    found = RandomVariable(distribution="scipy.geom", p=0.5).transform()(z)
    assert found.tolist() == np.ceil(-np.log2(stats.norm.sf(z))).tolist()


@pytest.mark.parametrize("correlation", [-0.6, [[1, -0.6], [-0.6, 1]], [["z[1]", "z[0]", -0.6]]])
def test_every_form_of_correlation(correlation):
    problem = problem_of("model", formula="prod(z)", variables=inputs(2), correlation=correlation)
    assert problem.score(rng().normal(size=(50_000, 2)), rng()).mean() == pytest.approx(
        -0.6, abs=0.02
    )


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("problem.variables.load.distribution=gumble", "Did you mean 'gumbel'"),
        ("problem.variables.load.sd=1", "takes mean and std"),
        ("problem.variables.load.std=-1", "std must be above 0"),
        ("problem.variables.load={distribution: scipy.beta, a: 1}", "takes a, b, loc and scale"),
        ("problem.variables.k={low: 0}", "no distribution"),
        ("problem.correlation=-0.9", "not positive semi-definite"),
        ("problem.correlation=[[lod, strength, 0.1]]", "Did you mean 'load'"),
        ("sampler=normal", "Use tilted_normal or adaptive_mixture"),
    ],
)
def test_bad_random_inputs_are_refused(override, expected):
    assert expected in refusal("structure", override)
