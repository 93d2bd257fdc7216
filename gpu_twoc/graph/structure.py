"""Components and cores of a graph. Both disregard the direction of edges."""

from __future__ import annotations

import numpy as np

from gpu_twoc.graph import Graph, Rows, derived, neighbours, sources
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import kernel, unless_small


def components(graph: Graph) -> Array:
    """Each node's component, `int32 [nodes]`, numbered in the order of their first nodes."""
    return derived(graph, _components)


def core_numbers(graph: Graph) -> Array:
    """For each node the largest k such that the k-core holds it, `int32 [nodes]`."""
    return derived(graph, _core_numbers)


def giant_nodes(graph: Graph) -> Array:
    """A mask of the nodes in the largest component; the first one on a tie."""
    component = components(graph)
    return np.asarray(component == np.bincount(component).argmax())


def giant_component(graph: Graph) -> Graph:
    """The edges and weights among the `giant_nodes`, which stay in the same order."""
    if (inside := giant_nodes(graph)).all():
        return graph
    rows, kept = sources(graph), np.flatnonzero(inside)
    inner, values = Rows.of(rows.matrix()[kept][:, kept]), [graph._weights, graph._chances]
    if graph.weighted:
        arcs = inside.repeat(rows.degrees())
        values = [None if one is None else one[arcs] for one in values]
    return Graph(inner, graph.labels[kept], graph.directed, graph.device, values[0], values[1])


def _components(graph: Graph) -> Array:
    rows = neighbours(graph)
    return unless_small(_flood, len(rows.nodes) + graph.num_nodes)(*rows)


def _core_numbers(graph: Graph) -> Array:
    rows = neighbours(graph)
    return unless_small(_peel, len(rows.nodes) + graph.num_nodes)(
        *rows, rows.degrees().astype(np.int32)
    )


@kernel
def _flood(starts: Array, nodes: Array) -> Array:
    """Label by depth-first search, in place: SciPy would copy the edges, with float weights."""
    size = len(starts) - 1
    component = np.full(size, -1, np.int32)
    stack = np.empty(size, np.int32)
    found = 0
    for root in range(size):
        if component[root] >= 0:
            continue
        component[root], stack[0], height = found, root, 1
        while height:
            height -= 1
            node = stack[height]
            for other in nodes[starts[node] : starts[node + 1]]:
                if component[other] < 0:
                    component[other], stack[height] = found, other
                    height += 1
        found += 1
    return component


@kernel
def _peel(starts: Array, nodes: Array, degree: Array) -> Array:
    """For k = 0, 1, ..., remove nodes of degree k until none is left; `degree` ends as the core."""
    left = np.arange(len(degree))
    stack = np.empty(len(degree), np.int64)
    count, k = len(left), 0
    while count:
        height = kept = 0
        for node in left[:count]:
            if degree[node] == k:
                stack[height] = node
                height += 1
            elif degree[node] > k:
                left[kept] = node
                kept += 1
        while height:
            height -= 1
            node = stack[height]
            for other in nodes[starts[node] : starts[node + 1]]:
                if degree[other] > k:
                    degree[other] -= 1
                    if degree[other] == k:
                        stack[height] = other
                        height += 1
        count, k = kept, k + 1
    return degree
