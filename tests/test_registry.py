import pytest

import cerun
from tests.helpers import refusal, scored_by


def test_a_problem_arrives_by_entry_point(write, monkeypatch, tmp_path, cli):
    scored_by(write, "x.sum(axis=1)")
    write("demo-1.dist-info/METADATA", "Name: demo\nVersion: 1\n")
    entries = "[cerun.problems]\nones = custom:Custom\nbroken = nowhere:Nothing\n"
    write("demo-1.dist-info/entry_points.txt", entries)
    monkeypatch.syspath_prepend(tmp_path)
    assert cerun.solve({"problem": "ones"}, seed=1).best_value == 12
    listed = cli("list")
    assert "ones" in listed.out.split() and "'broken' failed to load" in listed.err


def test_a_sampler_arrives_by_file_relative_to_its_config(write):
    source = """
        import numpy as np
        from cerun.plugin import Binary, Sampler

        class Ones(Sampler):
            spaces = (Binary,)
            def __init__(self, space, options): self.size = space.size
            def initial(self): return {"p": np.ones(self.size)}
            def sample(self, params, n, rng): return np.ones((n, self.size))
            def fit(self, params, samples, weights, rng): return params
            def spread(self, params): return np.float64(0)
        """
    write("study/ones.py", source)
    text = "problem: {name: hidden_vector, secret: [1, 0, 1]}\nsampler: ones.py:Ones"
    assert cerun.solve(write("study/c.yaml", text), out="t.json").best_solution == [1, 1, 1]
    write("study/ones.py", source.replace("(Binary,)", "('Binary',)"))
    assert "tuple of classes" in refusal("study/c.yaml")


def test_categorical_solves_a_space_of_choices(write):
    config = scored_by(write, "(x == np.arange(10) % 4).sum(axis=1)", space="Choices(10, 4)")
    assert cerun.solve(config, seed=1).best_solution == [0, 1, 2, 3, 0, 1, 2, 3, 0, 1]


def test_what_a_plugin_prints_stays_out_of_json(write, cli):
    config = scored_by(write, "print('noise') or x.sum(axis=1)")
    outcome = cli("solve", write("c.yaml", f"problem: {config['problem']}"), "--json")
    assert outcome.json["best_value"] == 12 and "noise" in outcome.err


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = 1\n1 / 0", "p.py, line 2 raised ZeroDivisionError"),
        ("def (", "p.py, line 1 raised SyntaxError"),
        ("class Mine2: pass", "Did you mean 'Mine2'"),
        ("class Mine: pass", "not a subclass of cerun.plugin.Problem"),
        ("from cerun.plugin import *\nclass Mine(Problem): pass", "__init__ and score"),
    ],
)
def test_a_broken_plugin_is_refused_with_the_cause(write, source, expected):
    write("p.py", source)
    assert expected in refusal({"problem": "p.py:Mine"})


def test_a_plugins_arithmetic_does_not_wrap_round(write):
    assert cerun.solve(scored_by(write, "(1 - 2 * x).sum(axis=1)"), seed=1).best_value == 12
