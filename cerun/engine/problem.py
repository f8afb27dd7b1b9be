"""The contract of a problem."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cerun import options
from cerun.engine.arrays import Array
from cerun.engine.spaces import Space
from cerun.wording import shortened

Goal = Literal["minimize", "maximize"]


@dataclass(frozen=True, eq=False)
class Scores:
    """What a constrained problem returns from `score`.

    A violation of 0 is feasible. Candidates rank by violation first, then by value.
    """

    values: Array
    violations: Array
    # Where each entry of a candidate has a score of its own, such as a state's reward to go.
    entries: Array | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Answer:
    """A candidate in the problem's own terms."""

    value: float
    solution: Any
    details: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    warnings: Sequence[str] = ()
    # The value was computed afresh and has no error, though the search's scores were noisy.
    is_exact: bool = False


@dataclass(frozen=True)
class Batching:
    """How a problem likes its work cut up. `rows` is part of what a seed means."""

    # Candidates a block; left out, as many as suit the processor's cache.
    rows: int | None = None
    _: KW_ONLY
    # Whether blocks may run on threads at once, which pays where they release Python's lock.
    threads: bool = False
    # Take whole numbers in the sampler's narrow type, in which -x or 2 * x - 1 would wrap round.
    narrow: bool = False
    # Score by `score_each`, so that a block can be cut anywhere, and shared among workers.
    divisible: bool = False


class Problem(ABC):
    """Something to optimise or to estimate.

    A subclass takes its `Options` in `__init__`, sets `space`, and scores whole samples:

        class OneMax(Problem):
            goal = "maximize"

            class Options(Problem.Options):
                size: int = 20

            def __init__(self, options):
                self.space = Binary(options.size)

            def score(self, samples, rng):
                return samples.sum(axis=1)
    """

    class Options(options.Options):
        pass

    commands: tuple[str, ...] = ("solve",)
    space: Space
    goal: Goal = "minimize"
    # A value that no candidate can pass, by definition. Reaching it ends the run.
    bound: float | None = None
    # The same candidate gets another score each time, and its mean is what counts.
    noisy: bool = False
    # What the printed answer calls the value and the solution. None leaves the solution out.
    value_label: str = "best value"
    solution_label: str | None = "solution"

    @abstractmethod
    def __init__(self, options: Any) -> None: ...

    @abstractmethod
    def score(self, samples: Array, rng: np.random.Generator) -> Array | Scores:
        """One value a row of `samples`. Any randomness must come from `rng`."""

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        """Optional: a local search, which returns a candidate for each row."""
        raise NotImplementedError

    def batching(self, local_search: bool) -> Batching:
        return Batching()

    def recommended(self, local_search: bool) -> dict[str, Any]:
        """The config keys that suit this instance, for those that a config leaves out."""
        return {}

    def describe(self) -> str:
        """The instance in a few words."""
        return f"{self.space.size:,} variables"

    def answer(self, candidate: Array, value: float) -> Answer:
        return Answer(value, candidate.tolist())

    def draw(self, axes: Any, solution: Any, details: Mapping[str, Any]) -> None:
        """Optional: picture an answer on Matplotlib axes."""
        raise NotImplementedError

    def solution_file(self, solution: Any, value: float) -> str:
        """The answer in the form that the problem's field keeps it in."""
        return json.dumps(solution) + "\n"

    # The rest is between the engine and the built-in problems, and is no public interface.

    # The score's mean is a probability, so that the problem needs no event.
    mean_is_probability: bool = False

    def score_each(self, samples: Array, seeds: Array) -> Array | Scores:
        """For a divisible problem: a row's score may depend only on that row and its seed."""
        raise NotImplementedError

    def constrain(self, samples: Array, values: Any) -> Any:
        """Add violations to values that were computed elsewhere, as in ask and tell."""
        return values

    def for_command(self, command: str) -> Problem:
        """The problem that a command works on, where that is another than this one."""
        return self

    def exact_mean(self) -> float | None:
        """What `estimate` is after, where it can be had without a sample."""
        return None

    def solutions(self, samples: Array) -> list[Any]:
        return [self.answer(candidate, math.nan).solution for candidate in samples]

    def show(self, candidate: Array) -> str:
        """A candidate, for an error message."""
        return shortened(str(candidate.tolist()), 200)

    def files(self) -> dict[str, Path]:
        """Files that the problem reads, other than options of the type `File`."""
        return {}

    @classmethod
    def has_local_search(cls) -> bool:
        return cls.improve is not Problem.improve
