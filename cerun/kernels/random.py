"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood), seeded from a keyed stream.

The state is one integer that is passed along, so it stays in a register.
"""

from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel

Seed = Any  # a uint64


def seed_from(rng: np.random.Generator) -> Seed:
    """A first state for a kernel, which takes one draw from `rng`."""
    return np.uint64(rng.bit_generator.random_raw())


@kernel
def next_bits(state: Seed) -> tuple[Seed, Seed]:
    """One step of SplitMix64: the next state, and 64 random bits."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> np.uint64(31))


@kernel
def uniform(state: Seed) -> tuple[Seed, float]:
    """The next state, and a float in [0, 1)."""
    state, bits = next_bits(state)
    return state, float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def below(state: Seed, bound: int) -> tuple[Seed, int]:
    """The next state, and a whole number from 0 to `bound` - 1."""
    state, share = uniform(state)
    return state, int(share * bound)


@kernel
def shuffle(state: Seed, items: Array) -> Seed:
    """The Fisher-Yates shuffle, in place. Returns the next state."""
    for last in range(len(items) - 1, 0, -1):
        state, other = below(state, last + 1)
        items[last], items[other] = items[other], items[last]
    return state
