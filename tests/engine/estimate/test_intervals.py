"""An answer tells the sample's own error from any widening, and each widening is applied."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import cerun
from benchmarks.rare_events import CASES
from benchmarks.tail_cases import QUEUES
from tests.helpers import model

NORMAL = model({"z": {"distribution": "normal"}}, formula="z")


def assert_ess_is_the_samples(result):
    """For terms of one sign, the error and the effective size are functions of each other."""
    draws, error = result.details["final_sample"], result.details["sample_error"]
    assert result.ess == pytest.approx(draws / (1 + (draws - 1) * error**2))


def test_plain_draws_are_not_widened():
    result = cerun.estimate(NORMAL, event={"at_least": 1}, method="crude", N1=500, log="l.csv")
    hits = np.array(
        [float(r["score"]) >= 1 for r in csv.DictReader(Path("l.csv").read_text().splitlines())]
    )
    error = hits.std(ddof=1) / math.sqrt(500) / hits.mean()
    assert result.relative_error == result.details["sample_error"] == pytest.approx(error)
    assert result.ess == pytest.approx(hits.sum()) and "widened" not in result.details


def test_a_surrogates_error_has_a_floor_that_the_answer_explains():
    result = cerun.estimate(NORMAL, event={"at_least": 4}, stop={"max_evaluations": 200})
    draws = result.details["final_sample"]
    assert result.relative_error == pytest.approx(math.sqrt(1.5 / (draws - 1)))
    assert result.details["sample_error"] < 0.7 * result.relative_error
    assert "surrogate" in result.details["widened"] and "the sample shows" in repr(result)
    assert_ess_is_the_samples(result)


def test_the_check_widens_the_error_of_a_sample_that_has_missed_the_heaviest_weights():
    runs = [cerun.estimate(CASES["bridge"].config, N1=40, seed=seed) for seed in range(8)]
    widened = [run for run in runs if "the check" in run.details.get("widened", "")]
    assert widened and all(run.relative_error > run.details["sample_error"] for run in widened)
    assert_ess_is_the_samples(widened[0])


@pytest.mark.parametrize(("is_heavy", "factor"), [(False, 1.4), (True, 2)])
def test_the_variance_of_streams_counts_more(monkeypatch, is_heavy, factor):
    monkeypatch.setattr(
        "cerun.engine.estimate.stages.final_sample.has_heavy_tail", lambda *_: is_heavy
    )
    result = cerun.estimate(QUEUES["M/M/1 at 20"][0], N=300, N1=2000, seed=1)
    assert (result.relative_error / result.details["sample_error"]) ** 2 == pytest.approx(factor)
    assert_ess_is_the_samples(result)


def test_a_quantiles_interval_is_wider_than_that_of_its_order_statistics():
    draws, chance = 40_000, 0.1
    result = cerun.estimate(NORMAL, quantile=1 - chance, method="crude", N1=draws)
    density = math.exp(-(1.28155**2) / 2) / math.sqrt(2 * math.pi)
    textbook = math.sqrt(chance * (1 - chance) / draws) / density / 1.28155
    assert result.details["sample_error"] == pytest.approx(textbook, rel=0.15)
    assert result.relative_error == pytest.approx(1.1 * result.details["sample_error"])
    assert result.ess == pytest.approx(draws * chance, rel=0.2)
