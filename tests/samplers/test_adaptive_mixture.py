import numpy as np
import pytest
from scipy import stats

from benchmarks.rare_cases import FURTHER, STANDARD, SYSTEMS
from cerun.engine.contracts.spaces import StandardNormals
from cerun.samplers.importance.adaptive_mixture.shifts import Shifts
from cerun.samplers.importance.adaptive_mixture.tail_mixture import TailMixture
from tests.helpers import prepared, rng

CASES = STANDARD | FURTHER | SYSTEMS


def test_the_mixtures_density_is_that_of_its_draws():
    run = prepared(CASES["four-branch"].config, "seed=1", "method=importance")
    *_, last = run.task.loop.steps(run.task.loop.start())
    sampler, params = run.experiment.sampler, last.state.fit.params
    samples = sampler.sample(params, 200_000, rng())
    weights = np.exp(StandardNormals(2).log_density(samples) - sampler.log_density(params, samples))
    for inside, truth in (samples[:, 0] > 2.5, stats.norm.sf(2.5)), (samples[:, 1] < 0, 0.5):
        assert np.mean(weights * inside) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    "part",
    [
        TailMixture(np.array([1.0, -1.0]), np.array([0.01, 0.3]), np.array([0.4, 0.5])),
        Shifts(np.array([0.5, -1.0]), np.array([2.0, 3, 2.5, 2]), np.array([0.1, 0.2, 0.3, 0.4])),
    ],
)
def test_a_family_of_the_default_draws_by_its_density(part):
    middles = np.arange(-8, 8, 0.01) + 0.005
    grid = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2)
    masses = np.exp(part.log_density(grid)).reshape(32, 50, 32, 50).sum(axis=(1, 3)) * 0.01**2
    counts = np.histogram2d(*part.draw(400_000, rng()).T, bins=32, range=[[-8, 8]] * 2)[0]
    expected = 400_000 * masses  # to within the 3% by which the grid misses a threshold
    assert (np.abs(counts - expected) <= 5 * np.sqrt(expected + 1) + 0.03 * expected).all()
