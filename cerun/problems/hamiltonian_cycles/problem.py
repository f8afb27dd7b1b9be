"""Counting cycles."""

from __future__ import annotations

from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Natural, Probability, count_up_to
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.spaces import Constructions
from cerun.errors import OptionError
from cerun.formats.edges import EdgeRows
from cerun.formats.text import read_text
from cerun.formats.tsplib import is_tsplib, read_tsplib_graph
from cerun.problems.shared.counted_set import CountedSet
from cerun.problems.shared.instance_options import edges_in, load_edges


class HamiltonianCycles(CountedSet):
    """The round trips along a graph's edges that visit every node once."""

    class Options(Problem.Options):
        alternatives = (("instance",), ("edges",), ("nodes", "density", "graph_seed"))

        instance: File | None = Field(
            None, description="TSPLIB HCP, a CSV of edges, GraphML or GML."
        )
        edges: EdgeRows | None = Field(None, description="The edges, each as [source, target].")
        nodes: Annotated[int, *count_up_to(limits.MATRIX_ROWS, least=3)] | None = Field(
            None, description="Generate a random graph of this many nodes."
        )
        density: Probability = Field(0.5, description="The chance of each of its edges.")
        graph_seed: Natural = Field(0, description="Which random graph.")
        directed: bool = Field(False, description="Whether an edge is one-way.")

    def __init__(self, options: Options) -> None:
        from cerun.kernels.choosing import MOST_WAYS
        from cerun.problems.hamiltonian_cycles.kernel import walk_cycles

        arcs = _adjacency(options)
        arcs = arcs if options.directed else arcs | arcs.T
        np.fill_diagonal(arcs, False)
        if len(arcs) < 3:
            raise OptionError("edges", "a cycle needs three nodes or more.")
        edge_count = int(arcs.sum()) // (1 if options.directed else 2)
        starts, heads = np.append(0, np.cumsum(arcs.sum(axis=1))), np.nonzero(arcs)[1].copy()
        build = partial(
            walk_cycles, starts, heads, arcs[:, 0].astype(np.int64), not options.directed
        )
        self.space = Constructions(len(arcs), 2 * MOST_WAYS + 2, build)
        self.description = f"{counted(len(arcs), 'node')}, {counted(edge_count, 'edge')}"


def _adjacency(options: HamiltonianCycles.Options) -> Array:
    if options.nodes is not None:
        shares = np.random.default_rng(options.graph_seed).random((options.nodes,) * 2)
        return shares < options.density if options.directed else np.triu(shares < options.density)
    file = read_text(options.instance) if options.instance else None
    if file and is_tsplib(file):
        size, ends = read_tsplib_graph(file)
    else:
        edges = edges_in(file, {}) if file else load_edges(None, options.edges, {})
        size, ends = len(edges.nodes), edges.ends
    limits.require_at_most(size, limits.MATRIX_ROWS, "The number of nodes")
    arcs = np.zeros((size, size), dtype=bool)
    arcs[tuple(ends.T)] = True
    return arcs
