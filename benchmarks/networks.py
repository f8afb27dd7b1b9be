"""Planning networks, and estimating their unreliability."""

import json
import math
import tempfile
from functools import partial
from itertools import combinations
from pathlib import Path
from time import perf_counter

import networkx as nx
import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

import cerun
from benchmarks.measure import (
    ROOT,
    Figure,
    candidates_a_second,
    peak_memory,
    peer,
    seconds_of,
    share_covered,
    side_by_side,
    threads,
)
from cerun.sweeps.reproduction import reproduce

K10_TRUTH = 4.7343817e-16


def six_nodes():
    cerun.solve("published/network_planning")
    runs = [cerun.solve("published/network_planning", seed=seed) for seed in range(1, 21)]
    hits = sum(run.details["links"] == [1, 2, 5, 7, 8, 10, 15] for run in runs)
    yield Figure("published: seeds of 20 with the published links", hits, at_least=19)
    yield Figure("published: slowest run, s", max(run.seconds for run in runs), at_most=1)


def k10():
    runs = [cerun.solve("k10", seed=seed) for seed in range(1, 11)]
    hits = sum(run.best_value <= 2.14e-16 and run.details["cost"] <= 250 for run in runs)
    yield Figure("recommended: seeds of 10 at 2.14e-16 or less", hits, at_least=8)
    yield Figure("recommended: slowest run, s", max(run.seconds for run in runs), at_most=20)
    runs = [cerun.estimate("published/network_reliability", seed=seed) for seed in range(1, 201)]
    yield Figure("merge process: coverage, 200 seeds", share_covered(runs, K10_TRUTH), at_least=0.9)


def plain_merge(links, terminals, rng):
    groups, totals = {node: node for link in links for node in link[:2]}, []
    while len({groups[terminal] for terminal in terminals}) > 1:
        live = [link for link in links if groups[link[0]] != groups[link[1]]]
        rates = np.array([rate for *_, rate in live])
        totals.append(rates.sum())
        one, other, _ = live[rng.choice(len(live), p=rates / totals[-1])]
        groups = {
            n: groups[one] if group == groups[other] else group for n, group in groups.items()
        }
    return expm(np.diag(totals[:-1], 1) - np.diag(totals))[0].sum()


def merge_rate():
    rows = np.loadtxt(ROOT / "instances/k10_network.csv", delimiter=",", skiprows=1)
    links, rng = [(a, b, -math.log1p(-p)) for a, b, _, p in rows.tolist()], np.random.default_rng(1)
    theirs = 500 / seconds_of(
        lambda: [plain_merge(links, (1, 4, 7, 10), rng) for _ in range(500)], 3
    )
    with threads(1):
        ours = candidates_a_second("published/network_reliability", run=cerun.estimate)
    note = f"{ours:,.0f} and {theirs:,.0f} a second"
    yield Figure(
        "replicates, one thread / Python and SciPy", ours / theirs, at_least=100, note=note
    )


def random_plan(nodes=50, links=200, seed=0):
    """The shortest links between random points, five terminals, and money for a third of all."""
    rng = np.random.default_rng(seed)
    points = rng.random((nodes, 2))
    pairs = sorted(combinations(range(nodes), 2), key=lambda pair: math.dist(*points[list(pair)]))
    edges = [
        [
            a,
            b,
            round(10 + 100 * math.dist(points[a], points[b])),
            round(rng.uniform(0.95, 0.999), 4),
        ]
        for a, b in pairs[:links]
    ]
    budget = sum(edge[2] for edge in edges) // 3
    return {
        "name": "network_planning",
        "edges": edges,
        "terminals": [0, 1, 2, 3, 4],
        "budget": budget,
    }


def fifty_nodes():
    result = cerun.solve({"problem": random_plan()}, seed=1)
    note = f"unreliability {result.best_value:.2g}"
    yield Figure("50 nodes and 200 links, s", result.seconds, at_most=120, note=note)


def topologies():
    """topohub's SNDlib and Topology Zoo networks, each as its links with their lengths."""
    topohub = peer("topohub")
    folder = Path(topohub.__file__).with_name("data")
    for path in sorted([*folder.glob("sndlib/*.json"), *folder.glob("topozoo/*.json")]):
        edges = topohub.get(f"{path.parent.name}/{path.stem}")["edges"]
        yield path.stem, [(str(e["source"]), str(e["target"]), e["dist"]) for e in edges]


def some_nodes(links, count, rng):
    nodes = sorted({node for link in links for node in link[:2]})
    return rng.permutation(nodes)[:count].tolist()


def topohub_times(ours, theirs):
    """A few networks make up most of a total, so the typical one is reported beside it."""
    for what, summary, at_most in (
        ("median", np.median, None),
        ("slowest", max, None),
        ("total", sum, 1),
    ):
        mine, other = summary(ours), summary(theirs)
        note = f"{1000 * mine:,.1f} and {1000 * other:,.1f} ms"
        yield Figure(
            f"topohub: {what} time / Graphillion's", mine / other, at_most=at_most, note=note
        )
    note = f"Graphillion on {sum(theirs < ours)}"
    yield Figure(
        f"topohub: networks of {len(ours)} on which we are faster", sum(ours < theirs), note=note
    )
    share = np.sort(theirs)[-4:].sum() / theirs.sum()
    yield Figure("topohub: share of Graphillion's total in its slowest four", share)


def exact_values():
    graphs, rng = peer("graphillion").GraphSet, np.random.default_rng(1)
    grid = [*nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10)).edges]
    # Graphillion's default order runs out of memory on the grid.
    cases = [([link[:2] for link in links], "greedy") for _, links in topologies()]
    cases = [(links, some_nodes(links, 4, rng), order) for links, order in [*cases, (grid, "bfs")]]

    def ours(links, terminals, _):
        problem = {"name": "network_reliability", "edges": [[*link, 0.999] for link in links]}
        return cerun.estimate({"problem": problem | {"terminals": terminals}})

    def theirs(links, terminals, order):
        graphs.set_universe(links, traversal=order)
        return 1 - graphs.reliability(dict.fromkeys(links, 0.999), terminals)

    def timed(solver):
        solver(*cases[0])
        rows = []
        for case in cases:
            started = perf_counter()
            rows.append((solver(*case), perf_counter() - started))
        return [*zip(*rows, strict=True)]

    with threadpool_limits(1):
        (results, our_times), (values, their_times) = timed(ours), timed(theirs)
    exact = np.mean([result.stop_reason == "exact" for result in results])
    yield Figure(f"share of {len(cases)} networks that are exact", exact, at_least=0.95)
    apart = max(abs(result.estimate - value) for result, value in zip(results, values, strict=True))
    yield Figure("largest difference from Graphillion", apart, at_most=1e-13)
    yield from topohub_times(np.array(our_times[:-1]), np.array(their_times[:-1]))
    mine, other = our_times[-1], their_times[-1]
    note = f"{mine:.2f} and {other:.2f} s"
    yield Figure("10 x 10 grid: whole run / Graphillion", mine / other, at_most=1, note=note)


def widest_grids():
    """Whole processes, on grids that are at and beyond the exact method's reach."""
    for side in 11, 12, 13, 14:
        links = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges
        problem = {"name": "network_reliability", "edges": [[*link, 0.999] for link in links]}
        config = {"problem": problem | {"terminals": [0, side**2 - 1]}}
        result = cerun.estimate(config, seed=1)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "grid.json")).write_text(json.dumps(config))
            started, peak = perf_counter(), peak_memory("estimate", path)
        note = f"{result.stop_reason}, {peak:.0f} MB"
        yield Figure(f"{side} x {side} grid, s", perf_counter() - started, at_most=30, note=note)


def backbone_plans():
    """Links cost their length, and fail with 1e-6 a km. Half of all can be paid for."""
    rng, shares, slowest = np.random.default_rng(2), [], 0
    for links in [links for _, links in topologies() if 55 <= len(links) <= 200][::4]:
        problem = {"name": "network_planning", "edges": [[a, b, km + 1] for a, b, km in links]}
        problem |= {"terminals": some_nodes(links, 6, rng), "cost_per_km": 1}
        problem |= {"failure_per_km": 1e-6, "budget": sum(link[2] for link in links) / 2}
        runs = [cerun.solve({"problem": problem}, seed=seed) for seed in range(1, 6)]
        shares += [run.best_value / min(other.best_value for other in runs) for run in runs]
        slowest = max(slowest, *(run.seconds for run in runs))
    note = f"{len(shares) // 5} topologies"
    yield Figure("worst of 5 seeds / best", max(shares), at_most=1.1, note=note)
    yield Figure("slowest run, s", slowest, at_most=20)


def published_shares():
    for name in "k10", "mixture_fit":
        outcomes = side_by_side(partial(reproduce, name), [[seed] for seed in range(1, 201)])
        note = f"median {np.median([value for one in outcomes for value in one.values]):.5g}"
        share = np.mean([outcome.reached for outcome in outcomes])
        yield Figure(f"{name}: share of 200 seeds at the published figure", share, note=note)


BENCHMARKS = [
    six_nodes,
    k10,
    merge_rate,
    fifty_nodes,
    exact_values,
    widest_grids,
    backbone_plans,
    published_shares,
]
