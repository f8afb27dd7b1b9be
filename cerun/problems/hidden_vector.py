"""The tutorial's first example (de Boer, Kroese, Mannor and Rubinstein, 2005)."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.common.limits import clamped
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Natural, count_up_to
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Binary
from cerun.formats.bits import read_bits
from cerun.problems.shared.instance_options import FILE_KEYS, InstanceOptions


class HiddenVector(Problem):
    """Find a secret vector of 0 and 1, told only in how many places a guess is right."""

    class Options(InstanceOptions):
        alternatives = (FILE_KEYS, ("secret",), ("size", "secret_seed"))

        instance: File | None = Field(None, description="A file of the digits 0 and 1.")
        secret: list[Literal[0, 1]] | None = Field(None, min_length=1, description="The vector.")
        size: Annotated[int, *count_up_to(limits.VARIABLES)] = Field(
            100, description="The length of a random secret."
        )
        secret_seed: Natural = Field(0, description="Which random secret.")

    goal = "maximize"
    value_label = "matches"
    solution_label = "vector"

    def __init__(self, options: Options) -> None:
        if options.instance is not None:
            secret = read_bits(options.read())
        elif options.secret is not None:
            secret = np.array(options.secret)
        else:
            secret = np.random.default_rng(options.secret_seed).integers(2, size=options.size)
        self._secret = secret.astype(np.uint8)
        self.space = Binary(len(secret))

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        matches: Array = np.count_nonzero(samples == self._secret, axis=1)
        return matches

    def batching(self, local_search: bool) -> Batching:
        return Batching(narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        return {"N": clamped(5 * self.space.size, 200, 5000), "rho": 0.1, "alpha": 0.7}

    def describe(self) -> str:
        return counted(self.space.size, "place")

    def answer(self, candidate: Array, value: float) -> Answer:
        return Answer(value, candidate.tolist(), {"mismatches": self.space.size - value})
