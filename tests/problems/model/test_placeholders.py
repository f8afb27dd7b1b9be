"""What a deck gets for a value, and what a run makes of the digits that it loses."""

import codecs
import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cerun
from cerun.problems.model.calls.placeholders import Placeholder, fitted
from cerun.problems.model.calls.templates import Template
from tests.helpers import doubts, prepared, refusal, rng, shell_model

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

USUAL = rng().uniform(-1, 1, 250) * 10 ** rng(1).uniform(-12, 12, 250)
VALUES = [*USUAL.tolist(), *(USUAL * 10 ** rng(2).uniform(-120, 120, 250)).tolist()]
PARABOLA = "awk '{print ($1 - 3.14159)^2}' in.txt"


def filled(write, deck, **values):
    return Template(write("t", deck), values).filled(values)


def test_a_plain_placeholder_keeps_its_exponent_within_20_characters(write):
    texts = filled(write, "{{v}}", v=VALUES).split()
    assert max(map(len, texts)) == 20 < max(len(repr(value)) for value in VALUES)
    assert [*map(float, texts)] == pytest.approx(VALUES, rel=1e-12, abs=0)
    assert filled(write, "{{a}} {{b}} {{c}}", a=0.1, b=12, c="x" * 30) == b"0.1 12 " + b"x" * 30


@pytest.mark.parametrize("width", [8, 10, 16])
def test_a_fitted_number_is_as_near_as_any_of_pythons_that_fits(width):
    for value in VALUES:
        text = fitted(value, width)
        rivals = [f"{value:#.{digits}{kind}}" for digits in range(17) for kind in "fE"]
        least = min(abs(float(rival) - value) for rival in rivals if len(rival) <= width)
        assert len(text) <= width and "." in text and abs(float(text) - value) <= least


def test_fitted_fields(write):
    values = {"v": [7.85e-9, -0.0123456789, 604784.123, 0.0], "e": 210000, "n": 12}
    template = Template(write("t", "{{v:fit8}}|{{e:fit8}}|{{n:fit4}}"), values, ["n"])
    assert template.filled(values) == b" 7.85E-9-.012346604784.1      0.| 210000.|  12"
    with pytest.raises(cerun.RunError, match="wider field"):
        filled(write, "{{x:fit3}}", x=-1e50)


def test_a_field_that_is_too_narrow_advises_fit_which_then_serves(write):
    script = "awk '{print (log(substr($0, 1, 10)) - log(604784))^2}' in.txt"
    x = {"x": {"low": 1e3, "high": 1e8, "log": True}}
    with pytest.raises(cerun.RunError, match=r"Write \{\{x:fit10\}\}"):
        cerun.solve(shell_model(write, script, "{{x:10G}}        15", x))
    result = cerun.solve(shell_model(write, script, "{{x:fit10}}        15", x))
    assert result.best_solution["x"] == pytest.approx(604784, rel=1e-4) and not doubts(result)


def test_braces_of_the_decks_own_stay(write):
    own = 'k = {{1, 0}, {0, 1}}; p = {{x, y}}; {{"x": 1}} {{\\bf x}} {{}} {{2}} '
    deck = own + "{{{x}}} {{{{x}}, 0}, {0, {{x}}}}"
    assert filled(write, deck, x=3.0).decode() == own + "{3.0} {{3.0, 0}, {0, 3.0}}"


@pytest.mark.parametrize(
    "slip", ["{{xx}}", "{{2*x}}", "{{wall-thickness}}", "{{x;8.3f}}", "{{1, {{X}}}, {0, 1}}"]
)
def test_a_slip_among_such_braces_is_refused(write, slip):
    assert "in.txt, line 2" in refusal(shell_model(write, PARABOLA, "{{x}} {{1, 0}}\n" + slip))


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "cp1252"),
    ],
)
def test_a_deck_keeps_its_encoding(write, mark, encoding):
    deck = mark + "* Träger\r\nR1 {{länge}} {{kind}}\r\n".encode(encoding)
    expected = mark + "* Träger\r\nR1 2.5 weiß\r\n".encode(encoding)
    assert filled(write, deck, länge=2.5, kind="weiß") == expected


def test_a_brace_within_a_japanese_character_is_none(write):
    deck = "# 日本語の入力です\n日本{{x}}".encode("cp932")
    assert filled(write, deck, x=1) == deck.replace(b"{{x}}", b"1")


def two_normals(write, deck):
    inputs = {
        "k": {"distribution": "normal", "mean": 2e-5, "std": 4e-6},
        "h": {"distribution": "normal", "mean": 5, "std": 1},
    }
    config = shell_model(write, "awk '{print 1e5 * $1 + $2}' in.txt", deck, inputs, 200)
    return config | {"event": {"at_least": 10}}


def test_a_format_that_rounds_an_input_away_is_refused_with_one_that_does_not(write):
    message = refusal(two_normals(write, "{{k:10.4f}} {{h:10.4f}}"))
    assert "{{k:10.4f}} rounds away" in message and "{{k:fit10}}" in message
    result = cerun.estimate(two_normals(write, "{{k:fit10}} {{h:10.4f}}"))
    assert result.estimate == pytest.approx(stats.norm.sf(3 / 1.16**0.5), rel=0.3)
    assert not result.warnings


def test_a_format_that_is_coarse_within_the_event_is_warned_of(write):
    warnings = cerun.estimate(two_normals(write, "{{k}} {{h:.0f}}")).warnings
    assert any("{{h:.0f}} is too coarse for this event" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("deck", "x", "constants"),
    [
        ("{{x:.2f}}", {"low": 0, "high": 0.004}, {}),
        ("{{x:.4f}}", {"low": 1e-9, "high": 1e-2, "log": True}, {}),
        ("{{x:.2E}}", {"low": 1000, "high": 1005}, {}),
        ("{{x:.2f}}", {"mean": 1e-3, "std": 1e-4}, {}),
        ("{{x:.2f}}", {"low": [0, 0], "high": [1, 1e-3]}, {}),
        ("{{x:.1f}}", {"choices": [0.01, 0.02, 0.03, 1]}, {}),
        ("{{x}} {{rho:10.4f}}", {}, {"rho": 7.85e-9}),
    ],
)
def test_so_is_one_that_rounds_away_a_range_or_a_constant(write, deck, x, constants):
    message = refusal(shell_model(write, PARABOLA, deck, {"x": x}, constants=constants))
    assert deck.split()[-1] in message and "Write {{" in message


def test_a_constant_that_loses_some_digits_is_warned_of(write):
    config = shell_model(
        write, PARABOLA, "{{x}} {{nu:.1f}} {{e:.1f}}", constants={"nu": 0.27, "e": 210.01}
    )
    (caution,) = prepared(config).cautions
    assert caution.startswith("{{nu:.1f}} writes 0.27 as 0.3")


def test_the_answer_its_score_and_its_log_have_the_values_of_the_deck(write):
    keys = {"outputs": ["y"], "score": "x", "goal": "maximize", "constraints": ["y <= 6.26"]}
    result = cerun.solve(
        shell_model(write, "cat in.txt", "{{x:.1f}}", calls=150, **keys), log="l.csv"
    )
    assert result.best_value == result.best_solution["x"] == result.details["outputs"]["y"] == 6.2
    rows = [*csv.DictReader(Path("l.csv").read_text().splitlines())]
    assert len(rows) > 20 and all(row["x"] == row["y"] for row in rows) and not doubts(result)


def test_rounding_leads_neither_past_a_bound_nor_past_a_constraint(write):
    x = {"x": {"low": 1.123, "high": 9}}
    assert cerun.solve(shell_model(write, "cat in.txt", "{{x:.2f}}", x, 100)).best_value == 1.13
    config = shell_model(write, "cat in.txt", "{{x:.2f}}", x, 150, constraints=["x >= 2.123"])
    assert 2.13 <= cerun.solve(config).best_value <= 2.2


def test_an_equation_that_rounded_values_cannot_meet_is_met_before_rounding_and_says_so(write):
    x = {"x": {"low": 0, "high": 1, "size": 2}}
    script, equation = "awk '{print ($1 - 0.5)^2}' in.txt", "3 * sum(x) == 2"
    result = cerun.solve(shell_model(write, script, "{{x:.3f}}", x, 100, constraints=[equation]))
    assert result.feasible and np.allclose(result.best_solution["x"], [0.5, 1 / 6], atol=0.01)
    assert f"miss '{equation}' by" in doubts(result)[0]


def test_an_answer_that_needs_more_digits_than_its_format_has_is_warned_of(write):
    script = "awk '{print ($1 - 2e-5)^2}' in.txt"
    (warning,) = doubts(cerun.solve(shell_model(write, script, "{{x:10.4f}}", {"x": {}}, 100)))
    assert "{{x:10.4f}} writes the answer's value as 0.0000" in warning
    assert not doubts(cerun.solve(shell_model(write, PARABOLA, "{{x:10.4f}}", calls=100)))


REALS = st.floats(-1e100, 1e100)


@given(st.text(st.characters(codec="utf-8", exclude_characters="{\0")), REALS, st.integers(8, 24))
def test_any_deck_keeps_its_text_and_gets_any_number_in_its_columns(write, text, value, width):
    start = f"deck {text}|".encode()
    deck = filled(write, start + b"{{x:fit%d}}{{x}}" % width, x=value)
    field, plain = deck[len(start) :][:width], deck[len(start) + width :]
    assert deck.startswith(start) and len(plain) <= 20
    assert float(plain) == pytest.approx(value, rel=1e-12, abs=0)
    assert float(field) == pytest.approx(value, rel=max(5 * 10.0 ** (7 - width), 1e-16), abs=0)


@given(REALS, st.sampled_from(["", "fit8", "fit12", ".3f", "12.4E", ".2D", "g"]))
def test_a_value_that_was_rounded_for_a_deck_is_written_as_it_is(value, style):
    placeholder = Placeholder("x", (), style)
    assert placeholder.rounded(written := placeholder.rounded(value)) == written


def test_a_choice_that_is_written_as_another_number_is_warned_of(write):
    config = shell_model(write, PARABOLA, "{{x:.1f}}", {"x": {"choices": [0.75, 1.25, 1.5]}})
    assert prepared(config).cautions[0].startswith("{{x:.1f}} writes 0.75 as 0.8")


def test_a_coarse_format_in_a_title_does_not_round_the_value(write):
    result = cerun.solve(shell_model(write, PARABOLA, "{{x}} title {{x:.1f}}"))
    assert result.best_solution["x"] == pytest.approx(3.14159, abs=1e-3) and not doubts(result)


@pytest.mark.parametrize(("low", "is_warned"), [(0, False), (0.2, False), (0.14, True)])
def test_an_answer_at_a_bound_is_warned_of_only_if_the_bound_cannot_be_written(
    write, low, is_warned
):
    config = shell_model(write, "cat in.txt", "{{x:.1f}}", {"x": {"low": low, "high": 5}}, 100)
    assert bool(doubts(cerun.solve(config))) == is_warned
