"""All that the author of a problem or a sampler needs."""

from cerun.engine.arrays import Array, Parameters
from cerun.engine.problem import Answer, Batching, Problem, Scores
from cerun.engine.sampler import Sampler
from cerun.engine.spaces import (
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
from cerun.options import File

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
