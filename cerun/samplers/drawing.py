"""The ways of drawing that several samplers share."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.sampler import Draw, Sampler


class PreparedSampler(Sampler):
    """One that builds tables from its parameters before it draws, and so defines `drawing`."""

    @abstractmethod
    def drawing(self, params: Parameters) -> Draw: ...

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        return self.drawing(params)(n, rng)


def shared_out(
    left: Array, size: int, draw: Callable[[Array, Array], Array], rng: np.random.Generator
) -> Array:
    """In random order, each row's entries take `draw(entries, left)`. The last has the rest."""
    samples, rows = np.zeros((len(left), size), left.dtype), np.arange(len(left))
    *drawn, last = rng.random((size, len(left))).argsort(axis=0)
    for entries in drawn:
        samples[rows, entries] = draw(entries, left)
        left = left - samples[rows, entries]
    samples[rows, last] = left
    return samples
