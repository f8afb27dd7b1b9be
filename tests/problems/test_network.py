import math
from fractions import Fraction
from itertools import combinations, count, product

import mpmath
import networkx as nx
import numpy as np
import pytest

import cerun
from cerun.problems.network.hypoexponential import tail
from tests.helpers import ROOT, prepared, problem_of, refusal, rng

PUBLISHED_LINKS = [1, 2, 5, 7, 8, 10, 15]
RELIABILITIES = {
    "reliable": lambda draw: 1 - 10 ** -draw.uniform(2, 12),
    "unreliable": lambda draw: 10 ** -draw.uniform(1, 9),
    "mixed": lambda draw: draw.choice([0, 1, 1e-9, 0.3, 0.9, 1 - 1e-12, 1 - 1e-6, 0.999]),
}


def brute_force(edges, terminals):
    total = Fraction(0)
    for states in product((False, True), repeat=len(edges)):
        reached, chance = {terminals[0]}, Fraction(1)
        working = [{a, b} for (a, b, *_), up in zip(edges, states, strict=True) if up]
        for _ in edges:
            reached = reached.union(*(ends for ends in working if ends & reached))
        if not reached.issuperset(terminals):
            for (*_, p), up in zip(edges, states, strict=True):
                chance *= Fraction(p) if up else 1 - Fraction(p)
            total += chance
    return total


def random_network(seed, reliability):
    draw = rng(seed)
    nodes = int(draw.integers(3, 7))
    ends = [[n, int(draw.integers(n))] for n in range(1, nodes)]
    ends += draw.integers(nodes, size=(11 - nodes, 2)).tolist()
    terminals = draw.permutation(nodes)[: draw.integers(2, nodes + 1)].tolist()
    return [[a, b, float(reliability(draw))] for a, b in ends], terminals


def unreliability(edges, terminals, evaluator="exact", **settings):
    options = {"edges": edges, "terminals": terminals, "evaluator": evaluator}
    return cerun.estimate({"problem": {"name": "network_reliability"} | options}, **settings)


def plan(edges, terminals, budget, evaluator="auto", **settings):
    options = {"edges": edges, "terminals": terminals, "budget": budget, "evaluator": evaluator}
    return cerun.solve({"problem": {"name": "network_planning"} | options}, seed=1, **settings)


def test_the_published_networks_have_their_exact_values():
    assert cerun.estimate("network_reliability").estimate == pytest.approx(4.7343817e-16, 1e-7, 0)
    six = {"instance": ROOT / "instances/six_nodes.csv", "terminals": [1, 4, 5]}
    result = cerun.estimate("network_reliability", problem=six | {"links": PUBLISHED_LINKS})
    assert result.estimate == pytest.approx(7.9762123e-5, rel=1e-7)
    assert (result.stop_reason, result.ci95) == ("exact", [result.estimate] * 2)


@pytest.mark.parametrize("kind", RELIABILITIES)
def test_the_exact_evaluator_is_brute_force_in_rationals(kind):
    for seed in range(15):
        edges, terminals = random_network(seed, RELIABILITIES[kind])
        expected = float(brute_force(edges, terminals))
        assert unreliability(edges, terminals).estimate == pytest.approx(expected, 1e-11, 0)


@pytest.mark.parametrize("p", [1e-3, 0.2, 0.999, 1 - 1e-15])
def test_a_complete_graph_follows_gilberts_recursion(p):
    q, connected = 1 - Fraction(p), {}
    for n in range(1, 14):
        terms = (math.comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n))
        connected[n] = 1 - sum(terms)
    edges = [[a, b, p] for a, b in combinations(range(13), 2)]
    assert unreliability(edges, "all").estimate == pytest.approx(float(1 - connected[13]), 1e-11, 0)


def test_a_long_ring_reduces_to_nothing():
    ring = [[n, (n + 1) % 300, 0.999] for n in range(300)]
    result = unreliability(ring, [0, 100], "auto")
    assert result.estimate == pytest.approx((1 - 0.999**100) * (1 - 0.999**200))


@pytest.mark.parametrize(
    "rates",
    [
        [3.0],
        [90, 70, 50, 31],
        [5 + 2e-9, 5 + 1e-9, 5],
        [2000, 900, 899.999, 2],
        np.arange(60, 0, -1) / 2,
    ],
)
def test_the_tail_of_a_sum_of_exponentials_has_all_its_digits(rates):
    with mpmath.workdps(200):
        exact = [mpmath.mpf(float(rate)) for rate in rates]
        terms = (mpmath.exp(-a) * mpmath.fprod(b / (b - a) for b in exact if b != a) for a in exact)
        expected = float(sum(terms))
    assert tail(np.array(rates, float), np.empty(99)) == pytest.approx(expected, 1e-9, 0)


@pytest.mark.parametrize(
    ("evaluator", "digits"), [("merge", 6), ("merge", 0.3), ("permutation", 6), ("crude", 0.6)]
)
def test_simulated_intervals_hold_the_exact_value_at_their_rate(evaluator, digits):
    held = 0
    for seed in range(60):
        network = random_network(seed, lambda draw: 1 - 10 ** -draw.uniform(digits / 3, digits))
        truth = unreliability(*network).estimate
        low, high = unreliability(*network, evaluator, N1=20_000, seed=seed).ci95
        held += low * (1 - 1e-12) <= truth <= high * (1 + 1e-12)
    assert held >= 52


def test_crude_monte_carlo_that_sees_no_failure_has_no_answer(cli):
    outcome = cli("estimate", "network_reliability", "problem.evaluator=crude", "N1=1000")
    assert outcome.status == 3 and "never reached" in outcome.err


def test_k10_follows_its_recipe():
    shares = (1 - 7654321 % (987 + i) / 1e5 for i in count(1))
    reliabilities = {}
    while len(reliabilities) < 45:
        if (share := next(shares)) > 0.99:
            reliabilities[share] = 20 / math.exp(8 * math.sqrt(1 - share))
    pairs = zip(combinations(range(1, 11), 2), reliabilities.items(), strict=True)
    stored = np.loadtxt(ROOT / "instances/k10.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(stored, [[*ends, cost, p] for ends, (p, cost) in pairs], rtol=1e-14)


def test_the_published_plan_is_found_and_measured_without_bias():
    runs = [cerun.solve("published/network_planning", seed=seed) for seed in range(8)]
    assert all(run.details["links"] == PUBLISHED_LINKS for run in runs)
    errors = [(run.best_value - 7.9762123e-5) / run.standard_error for run in runs]
    assert abs(np.mean(errors)) < 1.3
    assert runs[0].details["cost"] == 2652


@pytest.mark.parametrize("local_search", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_planning_finds_the_best_of_all_purchases(seed, local_search):
    edges, terminals = random_network(seed, lambda draw: draw.uniform(0.8, 0.99))
    edges = [[a, b, cost, p] for (a, b, p), cost in zip(edges, [1, 2, 3, 4] * 2, strict=False)]
    purchases = (some for size in range(9) for some in combinations(edges, size))
    best = min(brute_force(p, terminals) for p in purchases if sum(e[2] for e in p) <= 13)
    result = plan(edges, terminals, 13, local_search=local_search)
    assert result.best_value == pytest.approx(float(best)) and result.details["cost"] <= 13


def test_the_local_search_leaves_no_gaining_addition_or_swap():
    experiment = prepared("k10", "problem.effort=1e5").experiment
    problem, sampler = experiment.problem, experiment.sampler
    for bought in problem.improve(sampler.sample(sampler.initial(), 2, rng()), rng()):
        flips = np.eye(45, dtype=np.uint8)
        near = np.array([bought & ~old | new for old in flips for new in flips])
        values = problem.score(near[near @ problem.space.costs <= 250], rng()).values
        assert problem.score(bought[None], rng()).values[0] <= values.min() * (1 + 1e-9)


@pytest.mark.parametrize("evaluator", ["exact", "merge"])
def test_owned_parallel_perfect_dead_and_unbuyable_links(evaluator):
    edges = [
        ["home", "hub", 0, 0.9],
        ["home", "hub", 0.1, 0.8],
        ["hub", "work", 0.2, 1],
        ["home", "work", 0.01, 0],
        ["home", "work", math.inf, 1],
        ["hub", "shed", 0, 0.5],
    ]
    result = plan(edges, ["home", "work"], 0.3, evaluator, out="t.json")
    assert result.best_solution == [1, 1, 1, 0, 0, 1]
    assert result.best_value == pytest.approx(0.02, rel=0.01)
    assert cerun.solve("t.json").best_solution == result.best_solution


def test_a_tight_budget_finds_the_one_long_way():
    edges = [[n, n + 1, 1, 0.99] for n in range(20)]
    edges += [[n, f"spur {n}", 1, 0.99] for n in range(20)]
    assert plan(edges, [0, 20], 20).best_value == pytest.approx(1 - 0.99**20)


def test_a_budget_that_cannot_connect_is_exit_status_3(cli):
    outcome = cli("solve", "network_planning", "problem.budget=700", "--json")
    assert (outcome.status, outcome.json["feasible"]) == (3, False)
    assert "cannot connect the terminals: the cheapest way costs 1111" in outcome.err  # via node 6


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("problem.terminals=[1, Paris]", "no node 'Paris'"),
        ("problem.terminals=[1, 1]", "two different"),
        ("problem.terminals=every", "'all'"),
        ("problem.edges=[[1, 4, 1, 99]]", "reliability must be from 0 to 1"),
        ("problem.edges=[[1, 4, -1, 1]]", "cost must be 0 or more"),
        ("sampler=bernoulli", "Use budget"),
    ],
)
def test_a_bad_plan_is_refused(override, expected):
    assert expected in refusal("network_planning", override)


GML = """graph [ node [ id 0 label "a" ] node [ id 1 label "é" ] node [ id 2 label "c" ]
  edge [ source 1 target 2 cost 1 reliability 0.9 ]
  edge [ source 0 target 1 cost 2e0 reliability 8e-1 ]
  edge [ source 2 target 1 cost INF reliability 0.7 ] ]"""
GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="c" for="edge" attr.name="Cost" attr.type="double"><default>1</default></key>
  <key id="r" for="edge" attr.name="reliability" attr.type="string"/>
  <graph edgedefault="undirected"><node id="a"/><node id="é"/><node id="c"/>
  <edge source="é" target="c"><data key="r">0.9</data></edge>
  <edge source="a" target="é"><data key="c">2</data><data key="r">0.8</data></edge>
  <edge source="c" target="é"><data key="c">inf</data><data key="r">0.7</data></edge>
  </graph></graphml>"""


@pytest.mark.parametrize("text", [GML, GRAPHML])
def test_graph_files_keep_the_order_of_their_edges(write, text):
    options = {"instance": write("net", text), "terminals": ["a", "é", "c"], "budget": 9}
    assert problem_of("network_planning", **options).space.costs.tolist() == [1, 2, math.inf]
    result = cerun.solve({"problem": {"name": "network_planning"} | options})
    assert result.best_value == pytest.approx(1 - 0.72)
    assert "ML " in refusal("network_planning", f"problem.instance={write('net', text[:-30])}")


@pytest.mark.parametrize("save", [nx.write_gml, nx.write_graphml])
def test_what_networkx_saves_is_read(save):
    graph = nx.cycle_graph(4, nx.MultiGraph)
    nx.set_edge_attributes(graph, 0.5, "reliability")
    save(graph, "net")
    problem = {"instance": "net", "terminals": "all"}
    assert cerun.estimate("network_reliability", problem=problem).estimate == pytest.approx(11 / 16)
