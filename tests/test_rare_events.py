import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import cerun
from benchmarks.rare_cases import FURTHER, STANDARD, SYSTEMS, inputs
from cerun.engine.spaces import StandardNormals
from cerun.problems.model.distributions import RandomVariable
from cerun.samplers.adaptive_mixture.cuts import Cuts
from cerun.samplers.adaptive_mixture.kicks import Kicks
from tests.helpers import prepared, problem_of, refusal, rng

CASES = STANDARD | FURTHER | SYSTEMS


def model(formula, variables, **options):
    return {
        "problem": {"name": "model", "formula": formula, "variables": variables, **options},
        "seed": 1,
    }


def is_near(result, truth):
    return (
        abs(result.estimate - truth)
        <= 4 * result.relative_error * abs(result.estimate)
        < abs(truth) / 2
    )


@pytest.mark.parametrize("name", CASES)
def test_the_default_needs_no_tuning(name):
    result = cerun.estimate(CASES[name].config, seed=1)
    assert is_near(result, CASES[name].truth) and result.evaluations <= 30_000


@pytest.mark.parametrize("method", ["multilevel", "improved", "variance"])
@pytest.mark.parametrize("name", ["linear 2", "lognormal margin"])
def test_the_textbook_methods(method, name):
    result = cerun.estimate(CASES[name].config, seed=1, method=method)
    assert is_near(result, CASES[name].truth) and result.relative_error < 0.03


def test_variance_minimisation_finds_the_known_optimum():
    """Beyond 1, the second moment under a mean of v is v^2 exp(1/v - 2) / (2 v - 1)."""
    best = minimize_scalar(lambda v: v * v * math.exp(1 / v) / (2 * v - 1), bounds=(1, 5)).x
    problem = {"name": "shortest_path", "edges": [["a", "b", 1]], "source": "a", "target": "b"}
    config = {"problem": problem, "event": {"at_least": 1}, "N": 200_000, "N1": 2, "seed": 1}
    loop = prepared(config, "method=variance").task.loop
    *_, last = loop.steps(loop.start())
    assert last.state.params["mean"][0] == pytest.approx(best, abs=0.03)


def test_crude_monte_carlo_is_a_plain_share():
    result = cerun.estimate(CASES["not rare"].config, seed=1, method="crude")
    assert result.iterations == 0
    assert result.estimate == pytest.approx(result.details["hits"] / 30_000)
    assert result.details["crude_draws"] == pytest.approx(30_000, rel=0.01)


def test_the_mixtures_density_is_that_of_its_draws():
    run = prepared(CASES["four-branch"].config, "seed=1")
    *_, last = run.task.loop.steps(run.task.loop.start())
    sampler, params = run.experiment.sampler, last.state.params
    samples = sampler.sample(params, 200_000, rng())
    weights = np.exp(StandardNormals(2).log_density(samples) - sampler.log_density(params, samples))
    for inside, truth in (samples[:, 0] > 2.5, stats.norm.sf(2.5)), (samples[:, 1] < 0, 0.5):
        assert np.mean(weights * inside) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [("100 + z[0]", 100), ("z[0]^3 - 2", -2), ("-exp(4 * z[0])", -math.exp(8))],
)
def test_expectations_of_either_sign(formula, truth):
    assert is_near(cerun.estimate(model(formula, inputs(2))), truth)


def test_the_inputs_that_drive_an_event_are_named():
    result = cerun.estimate(model("abs(z[1]) + z[4] / 100", inputs(6)), event={"at_least": 5})
    assert result.details["drivers"]["z[1]"] > 0.95


def test_a_model_that_only_says_yes_or_no_is_still_reached():
    result = cerun.estimate(model("z[0] > 5", inputs(2)), event={"at_least": 1})
    assert is_near(result, stats.norm.sf(5))


def test_certain_impossible_and_far_below_floating_point():
    config = model("z[0]", inputs(1))
    assert cerun.estimate(config, event={"at_least": -50}).estimate == 1
    impossible = cerun.estimate(model("z[0]^2", inputs(1)), event={"at_most": -1})
    assert impossible.estimate is None and "never reached" in impossible.warnings[-1]
    far = [cerun.estimate(config, event={"at_least": 38.3}, seed=seed) for seed in range(7)]
    truth = stats.norm.logsf(38.3) / math.log(10)
    assert np.median([abs(result.log10_estimate - truth) for result in far]) < 0.05


def test_a_short_path_by_either_of_two_routes_counts_both():
    problem, event = {"edges": [["A", "B", 1], ["A", "B", 1]]}, {"at_most": 1e-6}
    assert is_near(cerun.estimate("shortest_path", problem=problem, event=event, seed=1), 2e-6)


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


@pytest.mark.parametrize(
    "part",
    [
        Cuts(np.array([1.0, -1.0]), np.array([0.01, 0.3]), np.array([0.4, 0.5])),
        Kicks(np.array([0.5, -1.0]), np.array([2.0, 3, 2.5, 2]), np.array([0.1, 0.2, 0.3, 0.4])),
    ],
)
def test_a_family_of_the_default_draws_by_its_density(part):
    middles = np.arange(-8, 8, 0.01) + 0.005
    grid = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2)
    masses = np.exp(part.log_density(grid)).reshape(32, 50, 32, 50).sum(axis=(1, 3)) * 0.01**2
    counts = np.histogram2d(*part.draw(400_000, rng()).T, bins=32, range=[[-8, 8]] * 2)[0]
    expected = 400_000 * masses  # to within the 3% by which the grid misses a cut
    assert (np.abs(counts - expected) <= 5 * np.sqrt(expected + 1) + 0.03 * expected).all()
