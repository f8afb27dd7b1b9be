"""A function that is given streams, and what each of its runs has drawn from them.

A stream's tally is its sufficient statistic: how many draws were used, and their statistics' sum.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from operator import length_hint
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.errors import RunError
from cerun.problems.model.calls.functions import Function
from cerun.problems.model.inputs.streams import StreamFamily

# What a candidate has beside its variables.
SEED, LEVEL = "streams.seed", "streams.level"
# Draws are made ahead in blocks, which grow in size between these.
FIRST_BLOCK, LARGEST_BLOCK = 64, 8192
MOST_DRAWS = 5_000_000


class EndlessRunError(RunError):
    """A run that never ends. It ends the whole estimate: to pass over such runs would bias it."""


class FailedRunError(RunError):
    """A run that failed, with its tallies until then, from which its likelihood ratio follows."""

    def __init__(self, message: str, tallies: Array) -> None:
        super().__init__(message)
        self.tallies = tallies


class _Endless(BaseException):
    """Passes through a simulation that catches its own exceptions."""


class _Draws:
    """One stream in one run."""

    def __init__(
        self, name: str, family: StreamFamily, tilt: float, rng: np.random.Generator
    ) -> None:
        self._name, self._family, self._tilt, self._rng = name, family, tilt, rng
        self._tally = 0, 0.0
        self._statistics: Array = np.empty(0)
        self._left: Iterator[Any] = iter(())

    def blocks(self) -> Iterator[Iterator[Any]]:
        size = FIRST_BLOCK
        while self._tally[0] < MOST_DRAWS:
            self._tally = self.tally()
            values, self._statistics = self._family.draw(self._tilt, size, self._rng)
            self._left, size = iter(values.tolist()), min(4 * size, LARGEST_BLOCK)
            yield self._left
        raise _Endless(self._name)

    def tally(self) -> tuple[int, float]:
        used = len(self._statistics) - length_hint(self._left)
        return self._tally[0] + used, self._tally[1] + float(self._statistics[:used].sum())


@dataclass(frozen=True)
class StreamedFunction:
    """Calls a function with its streams, which the candidate has as tilts. It adds the tallies."""

    function: Function
    families: Mapping[str, StreamFamily]

    def __call__(self, candidate: Mapping[str, Any], seed: int) -> Array:
        """All its randomness comes from the candidate's own seed, so that a run can be repeated."""
        arguments = dict(candidate)
        seed, level = arguments.pop(SEED), arguments.pop(LEVEL)
        streams, rng = [], np.random.Generator(np.random.SFC64([seed, 1]))
        for name, family in self.families.items():
            streams.append(own := _Draws(name, family, candidate[name], rng))
            arguments[name] = chain.from_iterable(own.blocks()).__next__
        if self.function.takes_level:
            arguments["level"] = int(level) if level.is_integer() else level
        try:
            return np.append(self.function(arguments, seed), _tallies(streams))
        except RunError as error:
            raise FailedRunError(str(error), _tallies(streams)) from error.__cause__
        except _Endless as endless:
            raise EndlessRunError(self._endless(str(endless), candidate)) from None

    def _endless(self, name: str, candidate: Mapping[str, Any]) -> str:
        start = f"A run of the simulation had not ended after {MOST_DRAWS:,} draws of {name}"
        if all(candidate[own] == family.nominal for own, family in self.families.items()):
            return f"{start}, with no stream tilted. Let it end at a fixed time, or at a level."
        means = ", ".join(
            f"{own} {family.described(candidate[own])['mean']:.4g}"
            for own, family in self.families.items()
        )
        remedy = (
            "Let it return"
            if self.function.takes_level
            else "Give it a parameter `level`, and let it return"
        )
        return (
            f"{start}. The streams were tilted towards the event, to the means {means}, under "
            f"which it may never end. {remedy} as soon as its score reaches `level`."
        )


def _tallies(streams: list[_Draws]) -> Array:
    return np.array([stream.tally() for stream in streams]).T.ravel()
