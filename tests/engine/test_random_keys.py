import numpy as np
import pytest

from cerun.engine.random_keys import Purpose, RandomKey


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**64 + 1, 2**200])
@pytest.mark.parametrize("key", [(), (0, 3), (2**31, 2**40)])
def test_a_stream_is_numpys_own_for_that_spawn_key(seed, key):
    sequence = np.random.SeedSequence(seed, spawn_key=(*key, 2))
    expected = np.random.Generator(np.random.SFC64(sequence)).random()
    assert RandomKey(seed, key).generator(Purpose.FIT).random() == expected
