"""GraphML. NetworkX is not used: it loses nested graphs, mixed directions and shared defaults."""

from typing import Any

from cerun.common.wording import shortened
from cerun.formats.files.text import TextFile
from cerun.formats.graphs.attributed import AttributedGraph, Attributes, Link
from cerun.formats.tables.table import folded

_UNSUPPORTED = {
    "hyperedge": "a hyperedge, which joins more than two nodes",
    "locator": "a locator, which points to another file",
}


def is_graphml(file: TextFile) -> bool:
    """Whether the content looks like XML, whatever the file's name."""
    return file.text.lstrip().startswith("<")


def read_graphml(file: TextFile) -> AttributedGraph:
    """Nested graphs are flattened. A node is known by its id."""
    root = _parse(file)
    if root.tag != "graphml":
        raise file.error(None, f"this XML file is '{shortened(root.tag)}', and not GraphML.")
    if len(graphs := root.findall("graph")) != 1:
        raise file.error(None, f"expected one graph, found {len(graphs)}. Keep one of them.")
    keys = _Keys(root)
    nodes: dict[str, Attributes] = {}
    links = []
    # Each element in the file's order, with the direction that holds for it.
    waiting: list[tuple[Any, bool | None]] = [(graphs[0], None)]
    while waiting:
        element, one_way = waiting.pop()
        if element.tag in _UNSUPPORTED:
            raise file.error(None, f"cerun does not read {_UNSUPPORTED[element.tag]}.")
        if element.tag == "graph" and "edgedefault" in element.attrib:
            one_way = element.get("edgedefault").strip().lower() == "directed"
        elif element.tag == "node":
            if (name := _required(file, element, "id")) in nodes:
                raise file.error(None, f"two nodes have the id '{shortened(name)}'.")
            nodes[name] = keys.attributes_of(element)
        elif element.tag == "edge":
            own = element.get("directed")
            ends = _required(file, element, "source"), _required(file, element, "target")
            direction = one_way if own is None else own.strip().lower() in ("true", "1")
            links.append(Link(*ends, keys.attributes_of(element), direction))
        waiting += [(child, one_way) for child in element[::-1] if child.tag != "data"]
    groups = (node.get("id") for node in root.iter("node") if node.find("graph") is not None)
    return AttributedGraph(file, nodes, links, frozenset(groups))


def _parse(file: TextFile) -> Any:
    """The root element, with all names out of their namespaces."""
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(file.text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise file.error(None, f"the XML of this GraphML file is broken ({error}).") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _required(file: TextFile, element: Any, name: str) -> str:
    if (value := element.get(name)) is None:
        raise file.error(None, f"one {element.tag} has no {name}.")
    return str(value)


class _Keys:
    def __init__(self, root: Any) -> None:
        keys = root.findall("key")
        self._names = {k.get("id"): folded(k.get("attr.name") or k.get("id", "")) for k in keys}
        self._defaults = {
            kind: {
                self._names[key.get("id")]: text.strip()
                for key in keys
                if key.get("for", "all") in (kind, "all") and (text := key.findtext("default"))
            }
            for kind in ("node", "edge")
        }

    def attributes_of(self, element: Any) -> Attributes:
        own = {
            self._names.get(data.get("key")) or folded(data.get("key", "")): data.text.strip()
            for data in element.findall("data")
            if data.text and data.text.strip()
        }
        return self._defaults[element.tag] | own
