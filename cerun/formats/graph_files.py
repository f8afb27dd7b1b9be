"""GraphML and GML, read by NetworkX, with the edges kept in the file's order."""

import itertools
import re
import warnings
from typing import Any

from cerun.formats.edges import Columns, Edges, edges_from_rows
from cerun.formats.numbers import is_number
from cerun.formats.tables import folded
from cerun.formats.text import TextFile

_GML_GRAPH = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
# Texts in quotes are matched so that they are passed over.
_GML_EDGE = re.compile(r'"[^"]*"|\bedge\s*\[|\bmultigraph\s+\d+')
_POSITION = "cerun_position"
_NAMING = ("id", "key", "label", _POSITION)


def is_graph_file(file: TextFile) -> bool:
    """Whether the content looks like GraphML or GML, whatever the file's name."""
    return _is_graphml(file) or _GML_GRAPH.search(file.text) is not None


def _is_graphml(file: TextFile) -> bool:
    return file.text.lstrip().startswith("<")


def read_graph_file(file: TextFile, columns: Columns, may_be_plain: bool = False) -> Edges:
    """With `may_be_plain`, a graph whose edges carry no numbers at all needs no columns."""
    is_graphml = _is_graphml(file)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph, links = _parse_graphml(file.text) if is_graphml else _parse_gml(file.text)
    except Exception as error:  # the parsers raise whatever a damaged file leads them to
        kind = "GraphML" if is_graphml else "GML"
        raise file.error(None, f"this is not valid {kind} ({error}).") from None
    if not links:
        raise file.error(None, "the graph has no edges.")

    defaults = graph.graph.get("edge_default", {})
    if may_be_plain and not any(_has_numbers(defaults | data) for *_, data in links):
        columns = {}

    def fault(edge: int, message: str) -> Exception:
        return file.error(
            None, f"edge {edge + 1} ({links[edge][0]} to {links[edge][1]}): {message}"
        )

    rows = []
    for edge, (source, target, data) in enumerate(links):
        if graph.is_directed() and source != target and graph.has_edge(target, source):
            raise fault(edge, "it is listed in both directions. Links are two-way: list it once.")
        attributes = {folded(k): v for k, v in (defaults | data).items()}
        numbers = [[attributes[n] for n in names if n in attributes] for names in columns.values()]
        for column, found in zip(columns, numbers, strict=True):
            if not found:
                raise fault(edge, f"it has no attribute '{column}'.")
        rows.append([str(source), str(target), *(found[0] for found in numbers)])
    return edges_from_rows(rows, columns, fault, other_nodes=[str(node) for node in graph])


def _has_numbers(attributes: dict[str, Any]) -> bool:
    return any(is_number(str(value)) for name, value in attributes.items() if name not in _NAMING)


def _parse_graphml(text: str) -> tuple[Any, list[Any]]:
    from xml.etree import ElementTree

    import networkx as nx

    root = ElementTree.fromstring(text.lstrip())
    elements = [element for element in root.iter() if element.tag.rpartition("}")[2] == "edge"]
    for position, element in enumerate(elements):
        element.set("id", str(position))
    if not root.tag.startswith("{"):
        root.set("xmlns", "http://graphml.graphdrawing.org/xmlns")
    graph = nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)
    data = {key: attributes for _, _, key, attributes in graph.edges(keys=True, data=True)}
    return graph, [(e.get("source"), e.get("target"), data[at]) for at, e in enumerate(elements)]


def _parse_gml(text: str) -> tuple[Any, list[Any]]:
    import networkx as nx

    positions = itertools.count()

    def marked(match: re.Match[str]) -> str:
        if match[0].startswith("edge"):
            return f"{match[0]} {_POSITION} {next(positions)} "
        return "" if match[0].startswith("multigraph") else match[0]

    text = _GML_GRAPH.sub("graph [ multigraph 1 ", _GML_EDGE.sub(marked, text), count=1)
    # GML wants a decimal point before an exponent, and would read 1e-5 as 1.
    text = re.sub(r"(?<=\s)([-+]?\d+)([eE][-+]?\d+)(?=[\s\]])", r"\1.0\2", text)
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    names = {node: data.get("label", node) for node, data in graph.nodes(data=True)}
    if len(set(names.values())) < len(names):
        raise ValueError("two nodes have the same label")
    graph = nx.relabel_nodes(graph, names)
    return graph, sorted(graph.edges(data=True), key=lambda link: link[2][_POSITION])
