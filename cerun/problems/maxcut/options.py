"""A cut's options, and the graph that they describe."""

from typing import Annotated

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.engine.contracts.options import File, Natural, SquareMatrix, count_up_to
from cerun.engine.contracts.problem import Problem
from cerun.errors import OptionError
from cerun.formats.edges import EdgeRows, inline_edges
from cerun.formats.graphs import WEIGHT, Graph, from_edges, from_matrix, read_graph
from cerun.formats.text import read_text


class MaxCutOptions(Problem.Options):
    """The graph, from a file, inline or generated, and how many sides to split it into."""

    alternatives = (("instance",), ("weights",), ("edges",), ("planted", "planted_seed"))

    instance: File | None = Field(
        None, description="A rudy file, a matrix, a CSV of edges, GraphML or GML."
    )
    weights: SquareMatrix | None = Field(None, description="A symmetric matrix.")
    edges: EdgeRows | None = Field(None, description="The edges, each as [source, target, weight].")
    planted: Annotated[int, *count_up_to(limits.MATRIX_ROWS, least=2)] | None = Field(
        None, description="Generate this many nodes, with a known best cut."
    )
    planted_seed: Natural = Field(0, description="Which planted graph.")
    parts: Annotated[int, *count_up_to(255, least=2)] = Field(2, description="How many sides.")
    effort: Annotated[int, *count_up_to(10**7, least=0)] = Field(
        200, description="The local search's annealing sweeps."
    )


def load_graph(options: MaxCutOptions) -> Graph:
    """From whichever of `instance`, `edges`, `planted` and `weights` is given."""
    if options.instance is not None:
        return read_graph(read_text(options.instance))
    if options.edges is not None:
        edges = inline_edges(options.edges, WEIGHT if len(options.edges[0]) > 2 else {})
        if edges.values:
            edges.require("weight", np.isfinite(edges.values["weight"]), "finite")
        return from_edges(edges)
    if options.planted is not None:
        # Weights within a group are below the 1 across groups, so the groups are the best cut.
        groups = np.arange(options.planted) * options.parts // options.planted
        within = np.random.default_rng(options.planted_seed).random((len(groups), len(groups)))
        matrix = np.triu(np.where(groups[:, None] == groups, within, 1))
    elif options.weights is not None:
        matrix = np.array(options.weights)
    else:
        raise OptionError(
            "instance", "missing. Give a file as instance, or weights, edges or planted."
        )
    return from_matrix(matrix, lambda row, message: OptionError(f"weights.{row}", message))
