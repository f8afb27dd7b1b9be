import math
from itertools import combinations, pairwise, permutations

import networkx as nx
import pytest

import cerun
from tests.helpers import all_bit_vectors, refusal, rng
from tests.problems.test_sat import holds, lines, random_clauses


def count(name, seed=1, **options):
    return cerun.count({"problem": {"name": name, **options}}, N=2000, N1=20_000, seed=seed)


def assert_counts(result, truth):
    if truth == 0:
        assert not result.found and "no proof" in result.warnings[0]
    else:
        assert result.relative_error < 0.03
        assert result.estimate == pytest.approx(truth, rel=4 * result.relative_error + 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_satisfying_assignments_are_those_of_brute_force(write, seed):
    clauses = [clause for clause in random_clauses(seed, 11, 25) if clause]
    path = write("f.cnf", f"p cnf 12 {len(clauses)}\n" + lines(clauses, [""] * len(clauses)))
    truth = sum(all(holds(clause, x) for clause in clauses) for x in all_bit_vectors(12).tolist())
    assert_counts(count("sat", instance=path), truth)


def test_uf75_01():
    assert_counts(cerun.count("sat_count", seed=1, N=2000, N1=10_000), 2258)


@pytest.mark.parametrize("lightest", [0, -8])
def test_feasible_knapsacks_are_those_of_brute_force(lightest):
    weights = rng().integers(lightest, 20, (3, 14))
    truth = (all_bit_vectors(14) @ weights.T <= 25).all(axis=1).sum()
    assert_counts(count("knapsack", profits=[1] * 14, weights=weights, capacities=[25] * 3), truth)


@pytest.mark.parametrize(
    ("graph", "truth"),
    [
        (nx.complete_graph(3), 1),
        (nx.complete_graph(12), math.factorial(11) / 2),
        (nx.cubical_graph(), 6),
        (nx.dodecahedral_graph(), 30),
        (nx.petersen_graph(), 0),
    ],
)
def test_hamiltonian_cycles_of_known_graphs(graph, truth):
    assert_counts(count("hamiltonian_cycles", edges=list(graph.edges)), truth)


def test_directed_cycles_are_those_of_brute_force():
    arcs = {tuple(pair) for pair in rng().integers(7, size=(45, 2)).tolist()}
    trips = ((0, *rest, 0) for rest in permutations(range(1, 7)))
    truth = sum(arcs.issuperset(pairwise(trip)) for trip in trips)
    assert_counts(count("hamiltonian_cycles", edges=sorted(arcs), directed=True), truth)


def test_both_layouts_of_an_hcp_file(write):
    head = "TYPE : HCP\nDIMENSION : 4\nEDGE_DATA_FORMAT : {}\nEDGE_DATA_SECTION\n"
    pairs = "".join(f"{a} {b}\n" for a, b in combinations(range(1, 5), 2))
    for layout, data in ("EDGE_LIST", pairs), ("ADJ_LIST", "1 2 3 4 -1\n2 3 4 -1\n3 4 -1\n"):
        path = write("g.hcp", head.format(layout) + data + "-1\nEOF")
        assert_counts(count("hamiltonian_cycles", instance=path), 3)
    cut = write("g.hcp", head.format("EDGE_LIST") + pairs)
    assert "line 10: the edges do not end" in refusal(
        "hamiltonian_cycles", f"problem.instance={cut}"
    )


def test_permanents():
    assert_counts(cerun.count("permanent", seed=1, N1=20_000), 1_334_961)
    matrix = rng().random((7, 7)) ** 3 * (rng(1).random((7, 7)) < 0.7)
    truth = sum(matrix[range(7), columns].prod() for columns in permutations(range(7)))
    assert_counts(count("permanent", matrix=matrix), truth)
    assert_counts(count("permanent", matrix=[[1, 0], [1, 0]]), 0)


def test_a_count_beyond_floating_point_is_its_logarithm(cli, write):
    path = write("ones.txt", ("1 " * 200 + "\n") * 200)
    arguments = "count", "permanent", f"problem.instance={path}", "N=100", "N1=100"
    result = cli(*arguments, "--json").json
    assert result["estimate"] is None
    assert result["log10_estimate"] == pytest.approx(math.lgamma(201) / math.log(10))
    assert "7.8866e+374" in cli(*arguments).out


def test_self_avoiding_walks():
    for length, truth in enumerate([4, 12, 36, 100, 284, 780, 2172, 5916, 16268, 44100], start=1):
        assert_counts(count("self_avoiding_walks", length=length), truth)
