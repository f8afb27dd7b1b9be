"""A model's streams, laid out after its other random inputs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from cerun.engine.arrays import Array
from cerun.engine.contracts.streamed import Streamed
from cerun.problems.model.calls.streamed import LEVEL, SEED
from cerun.problems.model.inputs.streams import StreamFamily
from cerun.problems.model.layout import Layout, Slot


def with_streams(plain: Layout, families: Mapping[str, StreamFamily]) -> Layout:
    """The layout with a slot for each stream, which holds the stream's tilt."""
    space = Streamed.of(plain.space.size, [*families.values()])

    def of_normals(slot: Slot, samples: Array) -> Array:
        return slot.read(samples[:, : space.normals])

    def column(at: int, is_integer: bool = False) -> Slot:
        return Slot(lambda samples: samples[:, at : at + 1], (), is_integer)

    slots = {name: replace(s, read=partial(of_normals, s)) for name, s in plain.slots.items()}
    slots |= {name: column(at) for at, name in enumerate(families, start=space.normals)}
    return Layout(space, slots | {SEED: column(space.seed, True), LEVEL: column(space.level)})
