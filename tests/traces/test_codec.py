import json
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cerun.engine.arrays import Array
from cerun.traces.codec import decode, encode
from tests.helpers import prepared, without_timings


@pytest.mark.parametrize("name", ["knapsack", "published/shortest_path", "structure"])
def test_a_state_goes_through_json_and_on_to_the_same_end(name):
    loop = prepared(name, "seed=5", "N=500").task.loop
    states = [step.state for step in loop.steps(loop.start())]
    stored = json.loads(json.dumps(encode(states[2]), allow_nan=False))
    *_, last = loop.steps(decode(type(states[2]), stored))
    assert without_timings(encode(last.state)) == without_timings(encode(states[-1]))


@dataclass(frozen=True)
class Inner:
    number: float
    array: Array | None


@dataclass(frozen=True)
class Outer:
    count: int
    parts: tuple[Inner, ...]
    named: Mapping[str, Array]


ARRAYS = arrays(
    st.sampled_from(["f8", "f4", "i8", "u1", "?"]), array_shapes(min_dims=0, min_side=0)
)
SERIES = st.lists(st.floats() | arrays("f8", st.integers(1, 3)), max_size=3)
INNER = st.builds(
    Inner, st.floats(), st.none() | ARRAYS | SERIES.map(lambda c: np.fromiter(c, object))
)


def bits(value):
    if is_dataclass(value):
        return bits(vars(value))
    if isinstance(value, dict):
        return {key: bits(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return (
            value.dtype,
            value.shape,
            bits((*value,)) if value.dtype == object else value.tobytes(),
        )
    return [*map(bits, value)] if isinstance(value, tuple) else repr(value)


@given(
    st.builds(
        Outer,
        st.integers(),
        st.tuples(INNER, INNER),
        st.dictionaries(st.text(), ARRAYS, max_size=2),
    )
)
def test_any_state_comes_back_bit_for_bit(state):
    assert bits(decode(Outer, json.loads(json.dumps(encode(state), allow_nan=False)))) == bits(
        state
    )
