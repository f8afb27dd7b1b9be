import pytest

from cerun.config.bundled import bundled_names
from cerun.registry import SAMPLERS
from cerun.runner.documents import load_document
from cerun.samplers.discrete.bernoulli import Bernoulli
from cerun.testing import check_problem, check_sampler
from tests.helpers import scored_by

# A config for each sampler that no bundled config names.
OTHER_SAMPLERS = {
    "categorical": "hidden_vector",
    "tour_edges": "nine_cities",
    "beta": "pressure_vessel",
    "normal_mixture": "pressure_vessel",
    "tilted_normal": "structure",
    "adaptive_mixture": "structure",
    "discrete_mixture": "generators",
    "own_family": "generators",
    "tilted_streams": "tandem_overflow",
    "shares": "published/mixture_fit",
}


@pytest.mark.parametrize(
    "name",
    [name for name in bundled_names() if "command" not in load_document(name).data["problem"]],
)
def test_every_bundled_config_keeps_both_contracts(name):
    check_problem(name)
    check_sampler(name, N=100)


@pytest.mark.parametrize(("sampler", "config"), OTHER_SAMPLERS.items())
def test_the_other_samplers_keep_theirs(sampler, config):
    check_sampler(config, sampler=sampler)


def test_no_sampler_is_left_out():
    named = [load_document(name).data.get("sampler", "normal") for name in bundled_names()]
    used = {sampler["name"] if isinstance(sampler, dict) else sampler for sampler in named}
    assert used | set(OTHER_SAMPLERS) == set(SAMPLERS.built_in)


@pytest.mark.parametrize(
    ("expression", "rule"),
    [
        ("np.random.rand(len(x))", "only from rng"),
        ("rng.random(len(x))", "must set noisy"),
        ("x.sum(axis=1) + len(x)", "rest of its batch"),
    ],
)
def test_a_broken_problem_is_caught(write, expression, rule):
    with pytest.raises(AssertionError, match=rule):
        check_problem(scored_by(write, expression))


def test_a_wrong_density_is_caught(monkeypatch):
    right = Bernoulli.log_density
    monkeypatch.setattr(Bernoulli, "log_density", lambda s, p, x: right(s, {"p": p["p"] ** 0.5}, x))
    with pytest.raises(AssertionError, match="density of the draws"):
        check_sampler("hidden_vector", problem={"size": 5}, N=500)


@pytest.mark.parametrize(
    ("fit", "rule"),
    [
        (lambda x, w: w @ x / 100, "scale of the weights"),
        (lambda x, w: x.mean(0), "use its weights"),
    ],
)
def test_a_wrong_fit_is_caught(monkeypatch, fit, rule):
    monkeypatch.setattr(Bernoulli, "fit", lambda s, params, x, w, rng: {"p": fit(x, w)})
    with pytest.raises(AssertionError, match=rule):
        check_sampler("hidden_vector")
