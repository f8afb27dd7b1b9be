"""Samplers that build tables from their parameters before they draw."""

from abc import abstractmethod

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.sampler import Draw, Sampler


class PreparedSampler(Sampler):
    @abstractmethod
    def drawing(self, params: Parameters) -> Draw: ...

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        return self.drawing(params)(n, rng)
