import math

import numpy as np
import pytest
from scipy import stats

from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.pareto import k_hat
from tests.helpers import rng


@pytest.mark.parametrize("shift", [0, -1500, 1500])
def test_an_accumulator_in_blocks_matches_plain_statistics_at_any_magnitude(shift):
    terms = rng().normal(1, 2, 6000) * rng(1).integers(0, 2, 6000)
    terms[:1000] = 0
    sums = Accumulator()
    for block in np.split(terms, 6):
        kept = block[block != 0]
        sums = sums.with_terms(len(block), np.log(np.abs(kept)) + shift, np.sign(kept))
    assert math.log(sums.mean) + sums.log_unit - shift == pytest.approx(math.log(terms.mean()))
    assert sums.relative_error == pytest.approx(stats.sem(terms) / terms.mean())
    assert sums.effective_size == pytest.approx(np.abs(terms).sum() ** 2 / (terms**2).sum())


@pytest.mark.parametrize("shape", [-0.3, 0.3, 1.0])
def test_k_hat_recovers_a_pareto_shape(shape):
    samples = stats.genpareto(shape).rvs((10, 20_000), random_state=rng())
    found = [k_hat(np.log(np.sort(sample)), len(sample)) for sample in samples]
    assert np.mean(found) == pytest.approx(shape, abs=0.08)


def test_k_hat_is_null_without_a_tail():
    assert k_hat(np.zeros(500), 500) is None
    assert k_hat(np.arange(10.0), 10) is None
