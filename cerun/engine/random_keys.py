"""Random numbers that belong to a piece of work, wherever and whenever it runs."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The last part of every key. Renumbering changes the result of every stored config."""

    DRAW = 0
    SCORE = 1
    FIT = 2
    START = 3
    ANSWER = 4


@dataclass(frozen=True)
class RandomKey:
    """A seed, and a key that names a piece of work, such as a block of an iteration."""

    seed: int
    key: tuple[int, ...] = ()

    def child(self, *key: int) -> RandomKey:
        """The key of a part of this work, whose numbers are independent of all others."""
        return RandomKey(self.seed, self.key + key)

    def generator(self, purpose: Purpose) -> np.random.Generator:
        """A fresh generator, which gives the same numbers whenever it is asked for."""
        # The same as a `spawn_key` gives, which is slow to convert: the seed in four words or more.
        words = b"".join([_words(self.seed, 4), *map(_words, self.key), _words(purpose)])
        sequence = np.random.SeedSequence(np.frombuffer(words, "<u4"))
        return np.random.Generator(np.random.SFC64(sequence))


def _words(number: int, least: int = 1) -> bytes:
    number = int(number)
    return number.to_bytes(4 * max(-(-number.bit_length() // 32), least), "little")
