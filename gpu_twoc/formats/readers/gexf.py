"""GEXF, as Gephi writes it. Nodes are labelled by id, and an edge with no weight has 1."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from gpu_twoc.formats.interface import Edges, File, Format
from gpu_twoc.formats.links import Link, edges_of_links, xml_graph
from gpu_twoc.graph.attributes import of_records

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_START = rb"(?s)(\s*(<\?.*?\?>|<!--.*?-->|<!doctype[^>]*>))*+\s*<(\w+:)?gexf"


def _read(file: File) -> Edges:
    _, graph = xml_graph(file, "gexf")
    values = _reader(graph, "edge")
    weighted = any("weight" in edge.attrib for edge in graph.iter("edge"))
    links = []
    for edge in graph.iter("edge"):
        own = values(edge)
        if "weight" in edge.attrib or (weighted and own.get("weight") is None):
            own["weight"] = edge.get("weight", "1")
        directed = edge.get("type", graph.get("defaultedgetype")) == "directed"
        links.append(Link(edge.get("source"), edge.get("target"), directed, own))
    nodes, values = list(graph.iter("node")), _reader(graph, "node")
    about = of_records([{"label": node.get("label")} | values(node) for node in nodes], texts=True)
    ids = [node.get("id") for node in nodes]
    return edges_of_links(ids, [], links, file.options.weight, about)


def _reader(graph: Element, kind: str) -> Callable[[Element], dict[str, str | None]]:
    """What gives the attributes of a node or of an edge, by their titles."""
    declared = graph.findall(f"attributes[@class='{kind}']/attribute")
    titles = {one.get("id"): one.get("title", "") for one in declared}
    defaults = {titles[one.get("id")]: one.findtext("default") for one in declared}

    def values(element: Element) -> dict[str, str | None]:
        own = element.iterfind("attvalues/attvalue") if kind == "node" else element.iter("attvalue")
        keys = ((one.get("for", one.get("id", "")), one.get("value")) for one in own)
        return defaults | {titles.get(key, key): value for key, value in keys}

    return values


FORMAT = Format("GEXF", lambda file: file.starts(_START), _read)
