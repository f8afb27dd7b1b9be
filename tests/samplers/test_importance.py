import numpy as np
from scipy import stats

from cerun.engine.contracts.spaces import Exponentials
from tests.helpers import rng, sampler


def test_the_exponential_density_is_scipys():
    means = np.array([0.5, 3.0])
    family = sampler("exponential", Exponentials(2, np.ones(2)))
    samples = family.sample({"mean": means}, 5, rng())
    expected = stats.expon(scale=means).logpdf(samples).sum(axis=1)
    np.testing.assert_allclose(family.log_density({"mean": means}, samples), expected)


def test_screening_keeps_a_real_shift_and_drops_chance_ones():
    family = sampler("exponential", Exponentials(100, np.ones(100)))
    samples = family.sample({"mean": np.array([5.0] + [1.0] * 99)}, 200, rng())
    means = family.fit(family.initial(), samples, np.ones(200), rng())["mean"]
    assert means[0] > 4 and np.mean(means[1:] == 1) > 0.9
