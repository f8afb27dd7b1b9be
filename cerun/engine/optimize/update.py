"""One iteration of the cross-entropy method for optimisation.

The algorithm is that of de Boer, Kroese, Mannor and Rubinstein (2005), A Tutorial on the
Cross-Entropy Method. Variants change how the sample is drawn (`selection`) or how the elite is
weighed (`weighting`), and leave these lines as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from cerun.engine.arrays import Parameters
from cerun.engine.contracts.sampler import Sampler, generator_to_fit
from cerun.engine.evaluation.batch import Batch
from cerun.engine.optimize.selection import Allowance, Sample, SampleSource
from cerun.engine.optimize.state import Descent
from cerun.engine.optimize.weighting import Weighting
from cerun.engine.random_keys import RandomKey
from cerun.engine.smoothing import Schedule, alphas_at


@dataclass(frozen=True)
class CrossEntropyUpdate:
    """From the parameters v_(t-1) of the sampling density f(.; v) to v_t."""

    sampler: Sampler
    draw: SampleSource
    weigh: Weighting
    alpha: Mapping[str, Schedule]

    def __call__(
        self, descent: Descent, random_key: RandomKey, allowance: Allowance
    ) -> tuple[Sample, Batch, Parameters]:
        """The sample, its elite, and the new parameters."""
        v, t = descent.params, descent.t + 1

        # 1. Draw N candidates from f(.; v), and rank them by their scores.
        sample = self.draw(descent, random_key, allowance)

        # 2. gamma_t is the score of the ceil(rho N)-th best. The elite is all that reach it.
        elite = sample.elite()
        if not len(elite):
            return sample, elite, v

        # 3. Fit to the elite by maximum likelihood. That minimises the Kullback-Leibler
        #    divergence from f(.; v) conditioned on a score of gamma_t or better.
        points, weights = self.weigh(sample, elite)
        fitted = self.sampler.fit(v, points, weights, generator_to_fit(self.sampler, random_key))

        # 4. Smooth: v_t = alpha fitted + (1 - alpha) v.
        return sample, elite, self.sampler.smooth(v, fitted, alphas_at(t, self.alpha))
