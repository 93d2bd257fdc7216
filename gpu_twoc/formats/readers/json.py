"""Node-link JSON, as NetworkX, D3, vis.js, Cytoscape.js and Kumu write it.

Nodes are labelled by `id`, or else by `name`. A link names its ends by either, or by position.
"""

from __future__ import annotations

import json
from typing import Any

from gpu_twoc.formats.interface import Edges, File, Format
from gpu_twoc.formats.links import Link, edges_of_links
from gpu_twoc.graph.attributes import of_records
from gpu_twoc.tables.text import JSON

_ENDS = (("source", "target"), ("from", "to"))
_NOT_NODE_LINK = (
    "it is JSON, but has no list 'links' or 'edges' of objects with a source and a target; load "
    "it with NetworkX or pandas, and pass the object"
)


def _read(file: File) -> Edges:
    try:
        top = json.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the JSON is truncated or damaged ({error})") from None
    top = top if isinstance(top, dict) else {"elements": top}
    if isinstance(top.get("elements"), list) and not {"links", "edges"} & set(top):
        top = top | _sorted_out(top["elements"], top.get("connections"))
    for wrapper in "graph", "elements":
        if isinstance(top.get(wrapper), dict) and not {"links", "edges"} & set(top):
            top = top | top[wrapper]
    listed, directed = top.get("links", top.get("edges")), top.get("directed")
    if not isinstance(listed, list):
        raise ValueError(_NOT_NODE_LINK)
    links = [_link(_unwrapped(one), bool(directed)) for one in listed]
    ends = dict.fromkeys(end for link in links for end in link[:2])
    nodes = top.get("nodes", list(ends))
    if not isinstance(nodes, list | dict):
        raise ValueError("the 'nodes' of its JSON are no list")
    about = [_unwrapped(one) if isinstance(one, dict) else {"id": one} for one in nodes]
    keys = [
        key for key in ("id", "key", "name", "label", "_id") if all(key in one for one in about)
    ]
    names = [[_text(one[key]) for one in about] for key in keys]
    positions = list(map(str, range(len(about))))
    # NetworkX 1 wrote positions beside ids, and the graph's attributes as a list.
    ways = [positions, *names] if isinstance(top.get("graph"), list) else [*names, positions]
    if names and any(type(one[keys[0]]) is int for one in about) and ways[-1] is positions:
        ways.pop()  # or a link to a missing id might pass for one to a position
    ids = next((way for way in ways if ends.keys() <= set(way)), ways[0])
    weight = file.options.weight
    edges = edges_of_links(ids, names[0] if names else [], links, weight, of_records(about))
    edges.directed = None if directed is None else edges.directed
    return edges


def _sorted_out(elements: list[Any], connections: Any) -> dict[str, Any]:
    """Kumu's elements are its nodes. Other programs list nodes and links together."""
    if connections is not None:
        return {"nodes": elements, "links": connections}
    found: dict[str, list[Any]] = {"links": []}
    for item in map(_unwrapped, elements):
        is_link = any(source in item and target in item for source, target in _ENDS)
        found.setdefault("links" if is_link else "nodes", []).append(item)
    if elements and not found["links"]:
        raise ValueError(_NOT_NODE_LINK)
    return found


def _unwrapped(item: Any) -> dict[str, Any]:
    """A node or link, with what some programs keep one level down."""
    if not isinstance(item, dict):
        raise ValueError(_NOT_NODE_LINK)
    inner = item.get("data", item.get("attributes"))
    return inner | item if isinstance(inner, dict) else item


def _link(item: dict[str, Any], directed: bool) -> Link:
    for source, target in _ENDS:
        if source in item and target in item:
            return Link(_text(item.pop(source)), _text(item.pop(target)), directed, item)
    raise ValueError(_NOT_NODE_LINK)


def _text(label: Any) -> str:
    if isinstance(label, dict):  # D3 puts the node itself into a link
        label = label.get("id", label.get("name"))
    if label is None:
        raise ValueError("its JSON has null where a node should be named")
    text = str(tuple(label) if isinstance(label, list) else label)
    return text.encode(errors="replace").decode()  # JSON may hold half a surrogate pair


FORMAT = Format("node-link JSON", lambda file: file.starts(JSON), _read)
