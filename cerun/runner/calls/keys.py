"""The key under which a call is stored: its simulator, its inputs, and its place in the run."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cerun.engine.arrays import Array
from cerun.engine.contracts.parts import model_of
from cerun.engine.random_keys import RandomKey
from cerun.runner.experiment import EXTENDING_OPTIONS, Experiment
from cerun.traces.relocation import placeless

# What today's keys begin with, and those in a log of format 2.
PREFIX, FORMAT_2_PREFIX = "k", "c"
# The options that a resolved config now has, and did not have in format 2.
SINCE_FORMAT_2 = ("let",)


@dataclass(frozen=True)
class Places:
    """Where some rows stand in the run: their sample's random key, and the first one's position."""

    sample: RandomKey
    first: int = 0

    def after(self, count: int) -> "Places":
        """The places of the rows that follow so many."""
        return Places(self.sample, self.first + count)

    def text(self, row: int) -> str:
        """One row's place, as text to be hashed."""
        return f"{self.sample.seed}{self.sample.key}{self.first + row}"


class CallKeys:
    """A key has two parts: a hash of the simulator and the inputs, and one of the call's place.

    The place decides any randomness that the call gets. So a resumed run takes the very call that
    it made before, and never one from the log of another simulator.
    """

    def __init__(self, experiment: Experiment) -> None:
        simulator, digests = model_of(experiment.problem).simulator, experiment.digests
        resolved = placeless(experiment.config, digests)["problem"]
        options = {k: v for k, v in resolved.items() if f"problem.{k}" not in EXTENDING_OPTIONS}
        deciding = simulator.deciding_options(options)
        ignored = tuple(f"problem.{key}." for key in options.keys() - deciding.keys())
        files = {key: digest for key, digest in digests.items() if not key.startswith(ignored)}
        of_format_2 = {k: v for k, v in options.items() if k not in SINCE_FORMAT_2}
        self._simulator = _fingerprint(deciding, files)
        self._problem = _fingerprint(of_format_2, digests)

    def of(self, inputs: Mapping[str, Any], place: str) -> str:
        """The key of a call with these values of the variables, made at this place of the run."""
        call = _hash(f"{self._simulator}{inputs!r}".encode())
        return f"{PREFIX}{call}.{_hash(place.encode())}"

    def in_format_2(self, row: Array, place: str) -> str:
        """The call's key in a log of format 2: a hash of the whole problem, place and row."""
        return FORMAT_2_PREFIX + _hash(f"{self._problem}{place}".encode() + row.tobytes())


def _fingerprint(options: Mapping[str, Any], digests: Mapping[str, str]) -> str:
    text = json.dumps([options, sorted(digests.values())], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _hash(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()
