"""What all counted sets share."""

from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.problem import Batching, Problem


class CountedSet(Problem):
    """Its space is `Constructions`. The score is 1 for one that ends in a member."""

    commands: tuple[str, ...] = ("count",)

    description: str

    def describe(self) -> str:
        return self.description

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        return samples[:, -1]

    def batching(self, local_search: bool) -> Batching:
        return Batching(threads=True, narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        return {"N": 10_000, "N1": 200_000, "stop": {"max_iterations": 5}}
