import math

import numpy as np
import pytest
from scipy import stats

from cerun.engine.estimate.accumulator import Accumulator, SampleMean
from cerun.engine.estimate.moment_test import found_more, judge
from cerun.engine.estimate.quantities import Probability
from cerun.engine.estimate.splitting.population import Population
from tests.helpers import rng

TAIL = stats.norm.sf


def estimate_of(chance):
    return Accumulator().with_terms(400, np.full(400, math.log(chance)))


def check_of_a_shift_to_4(z):
    """For the event |z| >= 4, and the density N(4, 1)."""
    points = Population(z[:, None], -np.abs(z), np.arange(len(z)), np.zeros(len(z)))
    return judge(points, 8 - 4 * z, Probability(-4), estimate_of(TAIL(4)))


def test_the_moment_has_its_closed_form_and_a_lost_side_shows_as_half():
    z = stats.truncnorm(4, np.inf).rvs(4000, random_state=rng())
    whole, lost = check_of_a_shift_to_4(z), check_of_a_shift_to_4(np.append(z, -z))
    assert whole.passed
    assert whole.moment == pytest.approx(math.exp(16) * TAIL(8) / TAIL(4) ** 2, rel=0.05)
    assert not lost.passed and lost.lost_share == pytest.approx(0.5, abs=0.01)


def test_only_an_estimate_clearly_above_splittings_interval_disagrees():
    by_splitting = SampleMean(mean=1e-6, interval=(8e-7, 1.2e-6), hits=50)
    assert found_more(estimate_of(2e-6), by_splitting)
    assert not found_more(estimate_of(1.3e-6), by_splitting)
