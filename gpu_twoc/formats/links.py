"""What the formats share that list their nodes and then the links between them."""

from __future__ import annotations

import re
from array import array
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpu_twoc.formats import weights
from gpu_twoc.formats.interface import Edges, File, Weight
from gpu_twoc.graph.attributes import Attributes, placed
from gpu_twoc.graph.labels import number_labels
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.tables.fields import Column, listing, tidy

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

XML = rb"\s*<(\?xml|!--|!doctype|graphml)"  # how such a file starts


class Link(NamedTuple):
    """An edge, by the ids of its ends, with its attributes."""

    tail: Any
    head: Any
    directed: bool
    values: Mapping[str, Any]


class Lists:
    """Nodes by label, each with the labels of some neighbours."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._lines = array("q")  # where each label first stands
        self._tails, self._heads = array("i"), array("i")

    def add(self, line: int, node: str, neighbours: list[str]) -> None:
        """Take a node, and an edge to each neighbour."""
        codes = self._codes
        tail, *heads = [codes.setdefault(label, len(codes)) for label in (node, *neighbours)]
        self._lines.extend([line] * (len(codes) - len(self._lines)))
        self._tails.extend([tail] * len(heads))
        self._heads.extend(heads)

    def edges(self) -> Edges:
        """All that was added."""
        if not self._codes:
            raise ValueError("it has no nodes")
        notes: list[str] = []
        column = Column(np.arange(len(self._codes)), list(self._codes))
        labels, (index,) = number_labels([column], lambda code: f"line {self._lines[code]}", notes)
        tails, heads = (index[np.array(ends, np.int32)] for ends in (self._tails, self._heads))
        return Edges(tails, heads, labels, None, notes=notes)


def edges_of_links(
    ids: Sequence[Any], names: Sequence[Any], links: list[Link], weight: Weight, about: Attributes
) -> Edges:
    """The edges between nodes with these attributes, labelled as `label_nodes` does it."""
    notes: list[str] = []
    place = {one: position for position, one in enumerate(ids)}
    if None in place or len(place) < len(ids):
        raise ValueError("a node has no id, or the id of another")
    labels, index = label_nodes(ids, names, notes)
    try:
        ends = np.array([(place[link.tail], place[link.head]) for link in links], np.int64)
    except KeyError as error:
        raise ValueError(f"an edge ends at {error}, which is not among its nodes") from None
    tails, heads = index[ends.reshape(-1, 2)].T
    edges = Edges(tails, heads, labels, None, notes=notes)
    edges.attributes = placed(about, index, len(labels))
    declare_directions(edges, np.array([link.directed for link in links], np.bool_))
    name = weights.choose(dict.fromkeys(name for link in links for name in link.values), weight)
    if name is not None:
        edges.weights = weights.numbers([link.values.get(name) for link in links])
        edges.facts["weight"] = name
    return edges


def label_nodes(ids: Sequence[Any], names: Sequence[Any], notes: list[str]) -> tuple[Array, Array]:
    """The sorted labels, and each node's index into them: names if all differ, or else ids."""
    if not ids:
        raise ValueError("it has no nodes")
    texts = [tidy(str(name)) for name in names if name not in (None, "")]
    if len(set(texts)) < len(ids):
        if texts:
            notes.append("nodes are labelled by id, since their names are not all distinct")
        if isinstance(ids, range):
            return np.arange(ids.start, ids.stop), np.arange(len(ids))
        texts = [str(one) for one in ids]
    labels, (index,) = number_labels([Column.of(texts)], lambda row: f"node {row + 1}", notes)
    if len(labels) < len(ids):
        raise ValueError("two nodes have labels that differ only in spelling, such as 1 and 1.0")
    return labels, index


def declare_directions(edges: Edges, directed: Array) -> None:
    """Record for each edge whether the file calls it directed."""
    edges.directed = bool(directed.any()) if len(directed) else None
    if edges.directed and not directed.all():
        edges.mutual = ~directed


def xml_graph(file: File, kind: str) -> tuple[Element, Element]:
    """The root of an XML file, whose tag must be `kind`, and its graph."""
    from xml.etree import ElementTree

    data = file.text
    if b"<!ENTITY" in data:
        raise ValueError("it declares XML entities, which can expand without end; remove them")
    try:
        # The text is UTF-8 by now, whatever its declaration says.
        root = ElementTree.fromstring(re.sub(rb"\A\s*<\?xml.*?\?>", b"", data, count=1))
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is truncated or damaged ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # each version has a namespace of its own
    if root.tag != kind:
        raise ValueError(f"it is XML that starts with <{root.tag}>, not GraphML or GEXF")
    graphs = root.findall("graph")
    names = [graph.get("id") or str(at) for at, graph in enumerate(graphs, 1)]
    if not graphs or (len(graphs) > 1 and file.content.wanted is None):
        choice = f", {listing(names)}; choose one with member= (--member)" if graphs else ""
        raise ValueError(f"it holds {len(graphs)} graphs{choice}")
    if root.find(".//hyperedge") is not None:
        raise ValueError("it has hyperedges, which the model has no rule for")
    return root, graphs[file.choose(names, "graphs")]
