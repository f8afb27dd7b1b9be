"""What planning a network and estimating one have in common."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Label
from cerun.errors import OptionError
from cerun.formats.cells import is_number
from cerun.formats.graphs.edges import Columns, EdgeRows, Edges
from cerun.problems.shared.graph_options import GraphOptions
from cerun.problems.shared.instance_options import FILE_KEYS

if TYPE_CHECKING:
    from cerun.problems.network.links import Links

COST: dict[str, Sequence[str]] = {"cost": ("cost", "price")}
RELIABILITY: dict[str, Sequence[str]] = {"reliability": ("reliability", "p", "availability")}
# The exact method takes about 3^n / 4 steps on the n nodes that reductions leave,
# and reducing takes a matrix over all nodes.
MOST_EXACT_NODES, MOST_REDUCIBLE_NODES = 20, 3000


class NetworkOptions(GraphOptions):
    """The links, the terminals, and how the unreliability is evaluated."""

    alternatives = (FILE_KEYS, ("edges",))

    instance: File | None = Field(None, description="A table of links, or a GraphML or GML file.")
    edges: EdgeRows | None = Field(
        None, description="The links, each as [source, target, cost, reliability]."
    )
    terminals: Annotated[list[Label], Field(min_length=2)] | Literal["all"] = Field(
        description="The nodes that must stay connected, or all."
    )
    evaluator: Literal["auto", "exact", "merge", "permutation", "crude"] = Field(
        "auto", description="auto is exact where that is cheap, and otherwise merge."
    )


def load_links(options: NetworkOptions, columns: Columns) -> Edges:
    """From the file or inline. A reliability outside 0 to 1 is refused."""
    edges = options.require_two_way(options.load_edges(columns))
    for node, attributes in edges.declared.items():
        for name in attributes.keys() & {"reliability", "availability"}:
            if not is_number(attributes[name]) or float(attributes[name]) != 1:
                fault = f"the node '{node}' has a {name}, and nodes never fail here."
                raise OptionError("instance", f"{fault} To take them as perfect, remove it.")
    reliability = edges.values["reliability"]
    edges.require("reliability", (reliability >= 0) & (reliability <= 1), "from 0 to 1")
    return edges


def links_of(edges: Edges, options: NetworkOptions) -> "Links":
    """The edges as kernels read them. Fewer than two different terminals are refused."""
    from cerun.problems.network.links import Links

    is_terminal = np.full(len(edges.nodes), options.terminals == "all")
    if options.terminals != "all":
        is_terminal[[edges.node(name, "terminals") for name in options.terminals]] = True
    if is_terminal.sum() < 2:
        raise OptionError("terminals", "a network needs two different terminals or more.")
    with np.errstate(divide="ignore"):
        return Links(edges.ends, -np.log1p(-edges.values["reliability"]), is_terminal)


def core_size(links: "Links", present: Array, options: NetworkOptions) -> int:
    """The nodes that the exact method would work on. If it is asked for, they must be few."""
    from cerun.problems.network.exact import reduced
    from cerun.problems.network.links import uncertain_part

    size = len(links.is_terminal)
    if size <= MOST_REDUCIBLE_NODES:
        part, _, connected = uncertain_part(links, present)
        size = len(reduced(part)[1]) if connected else 0
    if options.evaluator == "exact" and size > MOST_EXACT_NODES:
        raise OptionError(
            "evaluator",
            f"this network has {size:,} nodes that do not reduce, above the exact method's "
            f"limit of {MOST_EXACT_NODES}. Use auto or merge.",
        )
    return size


def describe_network(links: "Links", link_count: int, evaluator: str) -> str:
    """As in `6 nodes, 15 links, 3 terminals; exact`."""
    counts = (len(links.is_terminal), "node"), (link_count, "link")
    terminals = counted(int(links.is_terminal.sum()), "terminal")
    return f"{', '.join(counted(*count) for count in counts)}, {terminals}; {evaluator}"
