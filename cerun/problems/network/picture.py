"""A plan as a picture."""

from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.formats.graphs.edges import Edges


def draw_network(axes: Any, edges: Edges, bought: Array, is_terminal: Array) -> None:
    """On Matplotlib axes, with bought links in colour, the rest in grey and terminals in orange."""
    import networkx as nx

    graph = nx.empty_graph(len(edges.nodes))
    graph.add_edges_from(edges.ends.tolist())
    places = nx.circular_layout(graph) if len(graph) <= 15 else nx.spring_layout(graph, seed=0)
    points = np.array([places[node] for node in graph])
    for chosen, colour, width in (~bought, "0.88", 0.7), (bought, "C0", 1.8):
        axes.plot(*points[edges.ends[chosen]].T, color=colour, linewidth=width, zorder=1)
    axes.scatter(
        *points.T, s=220, c=np.where(is_terminal, "orange", "white"), edgecolors="0.3", zorder=2
    )
    for name, point in zip(edges.nodes, points, strict=True):
        axes.text(*point, name, ha="center", va="center", fontsize=8, parse_math=False)
    axes.margins(0.08)
    axes.set_aspect("equal")
    axes.set_axis_off()
