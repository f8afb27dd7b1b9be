"""What the loop does in a quicker way, against the usual one."""

import dataclasses

import numpy as np
import pytest

from cerun.engine import frozen
from cerun.engine.arrays import largest
from cerun.engine.contracts.sampler import generator_to_fit
from cerun.engine.contracts.spaces import Reals
from cerun.engine.optimize.state import Descent
from cerun.engine.random_keys import Purpose, RandomKey
from cerun.samplers.continuous.normal import Normal
from cerun.samplers.continuous.normal_mixture import NormalMixture


def reals(low, high):
    return Reals(2, np.array(low, float), np.array(high, float), np.zeros(2), np.ones(2))


def test_replace_is_that_of_dataclasses():
    descent = Descent(1, {}, t=4)
    copy = frozen.replace(descent, t=5, flat=True)
    assert vars(copy) == vars(dataclasses.replace(descent, t=5, flat=True))
    assert (type(copy), descent.t) == (Descent, 4)


@pytest.mark.parametrize("values", [[1, 3, 2], [[-4, -2], [-3, -5]], [1, np.nan, np.inf]])
def test_largest_is_max(values):
    np.testing.assert_equal(largest(np.array(values, float)), np.max(values))


@pytest.mark.parametrize("low", [[-1, -1], [-1, 0], [-np.inf, -np.inf]])
@pytest.mark.parametrize("high", [[1, 1], [np.inf, 0.5], [np.inf, np.inf]])
def test_clip_is_numpys(low, high):
    rows = 2 * np.random.default_rng(0).standard_normal((50, 2))
    assert (reals(low, high).clip(rows.copy()) == np.clip(rows, low, high)).all()


def test_a_subclass_with_a_fit_of_its_own_gets_a_generator():
    space, random_key = reals([0, 0], [1, 1]), RandomKey(3)
    assert generator_to_fit(Normal(space, Normal.Options()), random_key) is None
    rng = generator_to_fit(NormalMixture(space, NormalMixture.Options()), random_key)
    assert rng.random() == random_key.generator(Purpose.FIT).random()
