import numpy as np
import pytest

from cerun.engine.evaluation import ranking
from cerun.engine.evaluation.batch import Batch
from tests.helpers import rng


@pytest.mark.parametrize(("size", "share", "count"), [(100, 0.07, 7), (101, 0.07, 8), (5, 0.01, 1)])
def test_the_elite_count_is_the_ceiling_in_decimals(size, share, count):
    assert ranking.elite_count(size, share) == count


@pytest.mark.parametrize("count", [1, 17, 150, 400])
def test_the_pool_keeps_what_a_full_sort_would(count, monkeypatch):
    monkeypatch.setattr(ranking, "POOL_CELLS", 30)
    losses, violations = rng().integers(0, 9, 400) * 1.0, rng(1).integers(0, 4, 400) * 1.0
    whole = Batch(np.arange(400)[:, None], losses, violations)
    pool = ranking.ElitePool(count)
    for start in range(0, 400, 25):
        pool.add(whole[start : start + 25])
    ranks = sorted(zip(violations, losses, range(400), strict=True))
    expected = [row for *rank, row in ranks if tuple(rank) <= ranks[count - 1][:2]]
    assert pool.ranked().samples[:, 0].tolist() == expected
