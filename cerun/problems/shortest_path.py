"""The shortest path through a graph whose edges have random lengths."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Label
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.spaces import Exponentials
from cerun.errors import OptionError
from cerun.formats.graphs.rows import EdgeRows
from cerun.problems.shared.graph_options import GraphOptions
from cerun.problems.shared.instance_options import FILE_KEYS

COLUMNS = {"mean": ("mean", "mean_length", "length", "weight")}
# What a file carries if its lengths have another distribution.
OTHER_LAWS = {"distribution", "std", "sd", "variance"}

# For each node, its arcs as (the node at the other end, the edge's number).
Arcs = list[list[tuple[int, int]]]


class ShortestPath(Problem):
    """The length of the shortest path between two nodes, where edge lengths are exponential."""

    class Options(GraphOptions):
        alternatives = (FILE_KEYS, ("edges",))

        instance: File | None = Field(None, description="A table of edges, or a graph file.")
        edges: EdgeRows | None = Field(
            None, description="The edges, each as [source, target, mean]."
        )
        source: Label = Field(description="The node where paths start.")
        target: Label = Field(description="The node where paths end.")

    commands = ("estimate",)
    value_label = "shortest path"

    def __init__(self, options: Options) -> None:
        edges = options.load_edges(COLUMNS)
        for name in sorted(OTHER_LAWS.intersection(edges.attributes))[:1]:
            edges.warn(
                f"'{name}' is not honoured: each length is exponential. A `model` has others."
            )
        one_way = options.directions(edges)
        means = edges.values["mean"]
        edges.require("mean", (means > 0) & np.isfinite(means), "above 0 and finite")
        self.space = Exponentials(len(edges), means)
        self._node_count = len(edges.nodes)
        self._source = edges.node(options.source, "source")
        self._target = edges.node(options.target, "target")
        if self._source == self._target:
            raise OptionError("target", f"'{options.target}' is the source as well.")
        outgoing, incoming = _arcs(edges.ends, self._node_count, one_way)
        reached = _breadth_first(outgoing, self._source)
        if self._target not in reached:
            way = " along the edges' directions" if one_way.any() else ""
            raise OptionError(
                "target", f"no path leads from '{options.source}' to '{options.target}'{way}."
            )
        self._arrivals = [(node, *np.array(incoming[node]).T) for node in reached[1:]]

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        """Bellman-Ford on the whole sample at once, sweeping out from the source and back."""
        lengths = np.ascontiguousarray(samples.T)
        distances = np.full((self._node_count, len(samples)), np.inf)
        distances[self._source] = 0
        shortest, open_rows = np.empty(len(samples)), np.arange(len(samples))
        sweep = self._arrivals
        while len(open_rows):
            before = distances.copy()
            for node, neighbours, edges in sweep:
                routes = distances.take(neighbours, axis=0)
                routes += lengths.take(edges, axis=0)
                np.minimum.reduce(routes, out=distances[node])
            shortest[open_rows] = distances[self._target]
            # Only a node that has just come nearer than the target can still shorten the path.
            unsettled = ((distances < before) & (distances < distances[self._target])).any(axis=0)
            if not unsettled.all():
                open_rows = open_rows[unsettled]
                lengths = lengths.compress(unsettled, axis=1)
                distances = distances.compress(unsettled, axis=1)
            sweep = sweep[::-1]
        return shortest

    def recommended(self, local_search: bool) -> dict[str, Any]:
        return {"sampler": "adaptive_mixture", "N": 5000, "N1": 200_000}

    def describe(self) -> str:
        return f"{counted(self._node_count, 'node')}, {counted(self.space.size, 'edge')}"


def _arcs(ends: Array, node_count: int, one_way: Array) -> tuple[Arcs, Arcs]:
    outgoing: Arcs = [[] for _ in range(node_count)]
    incoming: Arcs = [[] for _ in range(node_count)]
    for edge, (tail, head) in enumerate(ends.tolist()):
        for start, end in [(tail, head), (head, tail)][: 1 if one_way[edge] else 2]:
            outgoing[start].append((end, edge))
            incoming[end].append((start, edge))
    return outgoing, incoming


def _breadth_first(outgoing: Arcs, start: int) -> list[int]:
    order, seen = [start], {start}
    for node in order:
        for neighbour, _ in outgoing[node]:
            if neighbour not in seen:
                seen.add(neighbour)
                order.append(neighbour)
    return order
