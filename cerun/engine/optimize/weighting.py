"""What the sampler is fitted to: the elite with equal weights, and the variants around that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import WeighsByOutputs
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.evaluation.batch import Batch
from cerun.engine.optimize.selection import Sample

# From a sample and its elite to the points of the fit, best first, and their weights.
Weighting = Callable[[Sample, Batch], tuple[Array, Array]]


def weighting_for(sampler: Sampler, elite_power: float) -> Weighting:
    """The textbook's weighting, inside the variants that the settings and the sampler ask for."""
    weigh: Weighting = equally
    if elite_power:
        weigh = ByScore(weigh, elite_power)
    if sampler.uses_whole_sample:
        weigh = WithTheRest(weigh)
    return ByOutputs(weigh, sampler) if isinstance(sampler, WeighsByOutputs) else weigh


def equally(sample: Sample, elite: Batch) -> tuple[Array, Array]:
    """Each elite draw counts once. A point of an enumerated space counts by its probability."""
    masses = sample.masses
    return elite.samples, np.ones(len(elite)) if masses is None else masses[: len(elite)]


@dataclass(frozen=True)
class ByScore:
    """Favours the better of the elite: by s^power to maximise, and by s^-power to minimise.

    That needs scores of one sign. Others have no such scale, and are weighed by their rank.
    """

    inner: Weighting
    power: float

    def __call__(self, sample: Sample, elite: Batch) -> tuple[Array, Array]:
        losses = elite.losses
        if elite.violations.any() or not (np.all(losses < 0) or np.all(losses > 0)):
            changes = (np.diff(losses) != 0) | (np.diff(elite.violations) != 0)
            places = np.concatenate([[0], np.cumsum(changes)])
            merit = 1 - places / (places[-1] + 1)
        else:
            merit = losses / losses[0] if losses[0] < 0 else losses[0] / losses
        points, weights = self.inner(sample, elite)
        return points, merit**self.power * weights


@dataclass(frozen=True)
class WithTheRest:
    """Adds the candidates beyond the elite, with weight 0."""

    inner: Weighting

    def __call__(self, sample: Sample, elite: Batch) -> tuple[Array, Array]:
        _, weights = self.inner(sample, elite)
        rest = np.zeros(len(sample.ranked) - len(weights))
        return sample.ranked.samples, np.concatenate([weights, rest])


@dataclass(frozen=True)
class ByOutputs:
    """Leaves the weights to the sampler, where the problem reported outputs for it to read."""

    inner: Weighting
    sampler: WeighsByOutputs

    def __call__(self, sample: Sample, elite: Batch) -> tuple[Array, Array]:
        outputs = sample.ranked.outputs
        if outputs is None:
            return self.inner(sample, elite)
        return sample.ranked.samples, self.sampler.weights_from(outputs, sample.elite_size)
