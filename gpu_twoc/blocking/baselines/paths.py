"""Betweenness from some sources, by the accumulation of Brandes (2001)."""

from __future__ import annotations

import math

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int64, kernel, uint32, uint64
from gpu_twoc.runtime.jit.heap import entry, node_of, pop, push

_EQUAL = 1 + 1e-10  # the ratio within which two lengths tie
_MOST_PATHS = 1e290  # that a node hands on, which only lattices pass


@kernel
def dependencies(starts: Array, targets: Array, lengths: Array, origins: Array) -> Array:
    """For each node, its share of the shortest paths from the origins, summed over their ends.

    `starts` is `uint64`, `targets` and `origins` are `uint32`, and `lengths` has a number from 1
    up for each arc, or is empty if all are alike.
    """
    nodes = len(starts) - 1
    total, paths, passing = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    distance, order = np.full(nodes, np.inf), np.empty(nodes + 1, np.uint32)
    level, settled = np.full(nodes, 2**31 - 1, np.int32), np.zeros(nodes, np.bool_)
    # The arcs that may lie on shortest paths, and where those of each node in `order` end.
    onward, ends = np.empty(len(targets) + 1, np.uint32), np.zeros(nodes + 1, np.int64)
    heap = np.empty(len(lengths) + 1, np.int64)
    for origin in origins:
        paths[origin] = 1
        if len(lengths):
            size = _by_length(
                starts,
                targets,
                lengths,
                origin,
                distance,
                settled,
                heap,
                paths,
                order,
                onward,
                ends,
            )
        else:
            size = _by_level(starts, targets, origin, level, paths, order, onward, ends)
        for at in range(size - 1, 0, -1):
            node, through = order[at], 0.0
            for slot in range(uint64(ends[at]), uint64(ends[at + 1])):
                arc = onward[slot]
                if not len(lengths):
                    through += passing[arc]
                elif distance[node] + lengths[arc] <= distance[targets[arc]] * _EQUAL:
                    through += passing[targets[arc]]
            through *= min(paths[node], _MOST_PATHS)
            total[node] += through
            passing[node] = (1 + through) / paths[node]
        for at in range(size):
            node = order[at]
            paths[node], distance[node], level[node], settled[node] = 0, np.inf, 2**31 - 1, False
    return total


@inlined
def _by_level(
    starts: Array,
    targets: Array,
    origin: int,
    level: Array,
    paths: Array,
    order: Array,
    onward: Array,
    ends: Array,
) -> int:
    """Breadth first. It lists the arcs' targets in place of the arcs."""
    order[0], level[origin], size, at, count = origin, 0, 1, 0, 0
    while at < size:
        node, first = order[uint64(at)], count
        at += 1
        own, handed = level[node], min(paths[node], _MOST_PATHS)
        for arc in range(starts[node], starts[node + uint32(1)]):
            onward[uint64(count)] = target = targets[arc]
            count += level[target] > own
        for slot in range(uint64(first), uint64(count)):
            order[uint64(size)] = target = onward[slot]
            size += level[target] > own + 1
            level[target] = own + 1
            paths[target] += handed
        ends[uint64(at)] = count
    return size


@inlined
def _by_length(
    starts: Array,
    targets: Array,
    lengths: Array,
    origin: int,
    distance: Array,
    settled: Array,
    heap: Array,
    paths: Array,
    order: Array,
    onward: Array,
    ends: Array,
) -> int:
    """Dijkstra's method. The heap goes by the logarithm of a distance, which fits its scores."""
    heap[0], distance[origin], waiting, size, count = entry(0, origin), 0, int64(1), 0, 0
    while waiting:
        node = uint32(node_of(heap[0]))
        waiting = pop(heap, waiting)
        if settled[node]:
            continue
        order[size], settled[node] = node, True
        size += 1
        for arc in range(starts[node], starts[node + uint32(1)]):
            target, length = targets[arc], distance[node] + lengths[arc]
            if settled[target] or length > distance[target] * _EQUAL:
                continue
            if length * _EQUAL < distance[target]:
                distance[target], paths[target] = length, 0
                waiting = push(heap, waiting, entry(-int(math.log(length) * 2**25), target))
            paths[target] += min(paths[node], _MOST_PATHS)
            onward[count] = arc
            count += 1
        ends[size] = count
    return size
