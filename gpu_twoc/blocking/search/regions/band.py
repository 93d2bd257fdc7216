"""The nodes around a region's border, as a graph in which one infected source is enough.

Each node ignores some sources whose weights stay below its threshold, and takes any other source to
infect it. Whichever it ignores, a plan that spares it in that graph spares it in truth. Sources are
ignored in the order in which they join the band, and the region joins first, so the region's own
plan is among those of the band. Nodes outside join by their distance, with degrees as lengths:
hubs, which a plan can least afford to lose, come last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.blocking.search.regions.region import WORK, Region, arcs, degree, uniform, weight
from gpu_twoc.graph import Rows
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import int64, kernel, uint32
from gpu_twoc.runtime.jit.heap import entry, node_of, pop, push, score_of

_FAR = 2**30


class Band(NamedTuple):
    """A graph in a numbering of its own. Arrays have an entry for each of its nodes."""

    nodes: Array  # their numbers in the region
    targets: Rows
    exposed: Array  # bool: infected by what stays inside
    spared: Array  # bool: the rim, whose targets are left out


def band_of(region: Region, inside: Array, staying: int, reach: int) -> Band:
    """The band of a region whose nodes are ranked as `inside`, seeds first.

    The first `staying` of them stay infected, and are no part of it. It goes outward until it has
    read `reach` arcs there.
    """
    count = len(region.need)
    members = np.empty(count, np.int64)
    members[: len(inside)] = inside
    starts, targets = np.zeros(count + 1, np.int64), np.empty(len(region.targets), np.int32)
    slack, places = region.thresholds - 1, np.full(count, -1, np.int32)
    places[inside] = np.arange(len(inside))
    joined, size = _grow(
        region, members, places, slack, starts, targets, len(inside), staying, reach
    )
    first, starts[joined:] = starts[staying], starts[joined]
    heads = places[targets[: starts[joined]]] - np.int32(staying)
    exposed = np.zeros(size - staying, np.bool_)
    exposed[heads[:first]] = True
    rows = Rows(starts[staying : size + 1] - first, heads[first:])
    return Band(members[staying:size], rows, exposed, np.arange(staying, size) >= joined)


@kernel
def _grow(
    region: Region,
    members: Array,
    places: Array,
    slack: Array,
    starts: Array,
    targets: Array,
    inside: int,
    staying: int,
    reach: int,
) -> tuple[int, int]:
    """List the arcs that are not ignored, by member. Returns how many joined, and with the rim."""
    heap, waiting, kept, joined, size = region.heap, int64(0), 0, 0, inside
    while joined < inside or waiting:
        distance = 0
        if joined >= inside:
            distance, members[size] = _FAR - score_of(heap[0]), node_of(heap[0])
            places[members[size]], waiting = size, pop(heap, waiting)
            size += 1
            if reach <= 0:
                continue
            reach -= degree(region, uint32(members[joined])) + 1
        source = uint32(members[joined])
        for arc in arcs(region, source):
            target = region.targets[arc]
            if 0 <= places[target] < staying:
                continue
            if slack[target] >= weight(region, arc):
                slack[target] -= weight(region, arc)
                continue
            if places[target] == -1:
                length = int64((degree(region, target) + 1) * (8 + 8 * uniform(region)))
                score = max(_FAR - distance - length, 0)
                places[target], waiting = -2, push(heap, waiting, entry(score, target))
            if joined < staying:  # exposed, so that no further arc to it matters
                slack[target] = 2**31 - 1
            targets[kept] = target
            kept += 1
        region.totals[WORK] += 2 * degree(region, source) + 20
        joined += 1
        starts[joined] = kept
    region.totals[WORK] += 20 * size
    return joined, size
