import pytest

import cerun
from tests.helpers import iterations, read_trace, scored_by


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
@pytest.mark.parametrize("bad", ["np.nan", "np.inf", "-np.inf"])
def test_unusable_scores_rank_last_and_are_counted(write, goal, bad):
    config = scored_by(write, f"np.where(x[:, 0], {bad}, x.sum(axis=1))", goal)
    result, _ = iterations(config)
    assert result.best_value == (11 if goal == "maximize" else 0)
    assert 400 < result.failures < result.evaluations
    assert f"{result.failures:,} of" in result.warnings[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("np.full(len(x), np.nan)", r"NaN or infinite for every candidate .* was \[[01], "),
        ("x", r"shape \(1000, 12\).* was \[[01], "),
        ("None", "it was None"),
        ("np.where(x.mean() < 0.55, x.sum(1), np.nan)", "of the last 5 iterations"),
        ("__import__('sys').exit(0)", "SystemExit"),
        ("[1 / (1 - int(all(row[:5]))) for row in x]", r"ZeroDivisionError.* was \[1, 1, 1, 1, 1,"),
    ],
)
def test_a_broken_score_stops_early_with_the_cause_and_keeps_the_trace(write, expression, expected):
    with pytest.raises(cerun.RunError, match=expected):
        cerun.solve(scored_by(write, expression), seed=1, out="t.json")
    assert read_trace("t.json")["result"]["stop_reason"] == "failed"
