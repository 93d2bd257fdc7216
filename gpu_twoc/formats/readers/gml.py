"""GML, through NetworkX. Nodes are labelled by their label or name, or else by id."""

from __future__ import annotations

import re

from gpu_twoc.formats.interface import Edges, File, Format
from gpu_twoc.formats.links import Link, edges_of_links
from gpu_twoc.graph.attributes import of_records

_START = rb"(\s*(#|creator\b|version\b).*\n)*+\s*graph\s*\["


def _read(file: File) -> Edges:
    import networkx as nx

    # NetworkX refuses a repeated edge unless the file says that there may be some.
    text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", file.text.decode(), count=1)
    try:
        graph = nx.parse_gml(text.split("\n"), label=None)
    except (nx.NetworkXError, AttributeError, TypeError, IndexError, RecursionError) as error:
        raise ValueError(f"the GML is truncated or damaged ({error})") from None
    names = [about.get("label", about.get("name")) for about in graph.nodes.values()]
    links = [
        Link(tail, head, graph.is_directed(), about) for tail, head, about in graph.edges(data=True)
    ]
    nodes = of_records(list(graph.nodes.values()))
    return edges_of_links(list(graph), names, links, file.options.weight, nodes)


FORMAT = Format("GML", lambda file: file.starts(_START), _read)
