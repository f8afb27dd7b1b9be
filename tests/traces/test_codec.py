import json

import pytest

from cerun.traces.codec import decode, encode
from tests.helpers import prepared, without_timings


@pytest.mark.parametrize("name", ["knapsack", "published/shortest_path", "structure"])
def test_a_state_goes_through_json_and_on_to_the_same_end(name):
    loop = prepared(name, "seed=5", "N=500").task.loop
    states = [step.state for step in loop.steps(loop.start())]
    stored = json.loads(json.dumps(encode(states[2]), allow_nan=False))
    *_, last = loop.steps(decode(type(states[2]), stored))
    assert without_timings(encode(last.state)) == without_timings(encode(states[-1]))
