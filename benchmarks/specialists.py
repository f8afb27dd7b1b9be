"""Solvers made for one problem, beside the recommended configs."""

from pathlib import Path
from statistics import median

import numpy as np
from scipy.optimize import LinearConstraint, milp

import cerun
from benchmarks.measure import ROOT, Figure, peer, public_instances, seconds_of
from cerun.formats.cities import read_cities
from cerun.formats.files.text import read_text
from cerun.formats.knapsacks import read_knapsacks

SEEDS = range(1, 6)


def compared(name, ours, theirs):
    """Each returns its value. Both have run once before they are timed, so all is loaded."""
    _, their_value, values = ours(0), theirs(), []
    our_time = median(seconds_of(lambda s=s: values.append(ours(s))) for s in SEEDS)
    their_time = seconds_of(theirs)
    note = (
        f"{values.count(their_value)} of {len(SEEDS)} seeds at {their_value:,}; "
        f"{our_time:.2f} s and {their_time:.2f} s"
    )
    return Figure(f"{name}, time", our_time / their_time, note=note)


def highs():
    for path in (
        ROOT / "instances/sento1.dat",
        Path(public_instances("knapsack/mknapcb1")[0]["path"][:-2]),
    ):
        items = read_knapsacks(read_text(path))[0]
        limit = LinearConstraint(items.weights, ub=items.capacities)
        problem = {"name": "knapsack", "instance": path, "pick": 1}
        config = {"problem": problem, "local_search": True, "restarts": 4}
        yield compared(
            f"{path.stem} / HiGHS",
            lambda seed, config=config: cerun.solve(config, seed=seed).best_value,
            lambda i=items, c=limit: round(
                -milp(-i.profits, constraints=c, integrality=1, bounds=(0, 1)).fun
            ),
        )


def lkh():
    for path in ROOT / "instances/ft53.atsp", Path(public_instances("tsplib/pcb442")[0]["path"]):
        distances = read_cities(read_text(path)).distances.astype(int)
        np.fill_diagonal(distances, 0)

        def theirs(distances=distances):
            tour = peer("elkai").DistanceMatrix(distances.tolist()).solve_tsp(runs=1)
            return distances[tour[:-1], tour[1:]].sum()

        yield compared(
            f"{path.stem} / LKH",
            lambda seed, p=path: cerun.solve("tsp", problem={"instance": p}, seed=seed).best_value,
            theirs,
        )


BENCHMARKS = [highs, lkh]
