"""GML. NetworkX is not used: it refuses repeated labels and edges, and reads 1e-5 as 1."""

import html
import re
from collections import Counter
from typing import Any

from cerun.common.wording import shortened
from cerun.formats.files.text import TextFile
from cerun.formats.graphs.attributed import AttributedGraph, Attributes, Link
from cerun.formats.tables.table import folded

_GRAPH = re.compile(r'(^|")[ \t]*graph\s*\[', re.MULTILINE)
_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")

# Keys in the file's order, each with a text or with such a list.
Pairs = list[tuple[str, Any]]


def is_gml(file: TextFile) -> bool:
    """Whether a graph opens in it, whatever the file's name."""
    return _GRAPH.search(file.text) is not None


def read_gml(file: TextFile) -> AttributedGraph:
    """Edges find nodes by id. A node is named by its label, with its id where labels repeat."""
    if len(graphs := _lists(_parse(file), "graph")) != 1:
        raise file.error(None, f"expected one graph, found {len(graphs)}. Keep one of them.")
    listed = [_attributes(file, node, "node", "id") for node in _lists(graphs[0], "node")]
    if twice := [key for key, count in Counter(n["id"] for n in listed).items() if count > 1]:
        raise file.error(None, f"two nodes have the id {shortened(twice[0])}.")
    labels = {node["id"]: node.get("label") or node["id"] for node in listed}
    uses = Counter(labels.values())
    names = {key: name if uses[name] == 1 else f"{name}#{key}" for key, name in labels.items()}
    directed = dict(graphs[0]).get("directed")
    one_way = None if directed is None else str(directed).lower() not in ("0", "false")
    links: list[Link] = []
    for pairs in _lists(graphs[0], "edge"):
        edge = _attributes(file, pairs, "edge", "source", "target")
        if unknown := [edge[end] for end in ("source", "target") if edge[end] not in names]:
            raise file.error(None, f"edge {len(links) + 1} meets no node of id {unknown[0]}.")
        links.append(Link(names[edge["source"]], names[edge["target"]], edge, one_way))
    nodes = {names[node["id"]]: node for node in listed}
    if len(nodes) < len(listed):
        raise file.error(None, "the labels do not tell all nodes apart, even with their ids.")
    groups = frozenset(name for name, node in nodes.items() if node.get("isgroup") == "1")
    # Of an undirected edge's ends, the one declared first is numbered first.
    place = {name: at for at, name in enumerate(nodes)}
    ends = (sorted((link.source, link.target), key=place.__getitem__) for link in links)
    leading = [] if one_way else [name for pair in ends for name in pair]
    return AttributedGraph(file, nodes, links, groups, leading)


def _parse(file: TextFile) -> Pairs:
    open_lists: list[Pairs] = [[]]
    key = None
    for match in _TOKEN.finditer(file.text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is not None and token != "]":
            value = [] if token == "[" else html.unescape(token.strip('"'))
            open_lists[-1].append((key, value))
            open_lists += [value] if isinstance(value, list) else []
            key = None
        elif key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and _KEY.fullmatch(token):
            key = folded(token)
        else:
            line = file.text.count("\n", 0, match.start()) + 1
            wanted = f"a value for '{key}'" if key else "a key"
            raise file.error(line, f"GML has {wanted} here, not '{shortened(token)}'.")
    if key is not None or len(open_lists) > 1:
        raise file.error(file.lines()[-1][0], "the GML ends before each '[' has its ']'.")
    return open_lists[0]


def _lists(pairs: Pairs, key: str) -> list[Pairs]:
    return [value for name, value in pairs if name == key and isinstance(value, list)]


def _attributes(file: TextFile, pairs: Pairs, kind: str, *required: str) -> Attributes:
    """Lists within, such as `graphics`, are left out. A key that repeats has all its values."""
    values: dict[str, list[str]] = {}
    for key, value in pairs:
        if isinstance(value, str):
            values.setdefault(key, []).append(value)
    if missing := [key for key in required if key not in values]:
        raise file.error(None, f"one {kind} has no {missing[0]}.")
    return {key: " and ".join(dict.fromkeys(texts)) for key, texts in values.items()}
