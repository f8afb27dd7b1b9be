"""All that the author of a problem or a sampler needs."""

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.options import File
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import (
    Binary,
    Choices,
    Exponentials,
    Permutations,
    Reals,
    Space,
    StandardNormals,
    Tours,
)
from cerun.errors import OptionError

__all__ = [
    "Answer",
    "Array",
    "Batching",
    "Binary",
    "Choices",
    "Exponentials",
    "File",
    "OptionError",
    "Parameters",
    "Permutations",
    "Problem",
    "Reals",
    "Sampler",
    "Scores",
    "Space",
    "StandardNormals",
    "Tours",
]
