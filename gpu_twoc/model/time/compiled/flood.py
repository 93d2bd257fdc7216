"""The end of an outbreak without times, where any live arc infects and all have one chance.

Order does not matter there, so the infected need not wait for each other. A pool of them draw their
next gaps together, in vectors, and no branch depends on a draw.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.graph import targets
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.time.compiled.dice import float32, gap, hashed, quantile, wait_of_halves
from gpu_twoc.model.time.compiled.outbreak import Outbreak, listed, reach, spice_of
from gpu_twoc.model.time.draws import ARC_BITS, FIRST_GAP, INFECTIOUS, STRIDE
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, uint32, uint64
from gpu_twoc.runtime.jit.records import by_address

_POOL = 32
_LOW, _HIGH, _ARC, _END = range(4)  # the halves of a stream, the next arc, and the end of the arcs
_SCALE, _WAIT = range(2)


@by_address
class Flood(NamedTuple):
    """The graph's lists of targets, and room for one thread."""

    starts: Array
    targets: Array
    numbers: Array  # uint32 [4 x pool]
    floats: Array  # float32 [2 x pool]
    found: Array  # uint32 [pool]: live arcs
    queue: Array  # uint32 [nodes + 1]


def flood_of(batch: Batch) -> Flood:
    starts, nodes = targets(batch.graph)
    room = np.zeros(4 * _POOL, np.uint32), np.zeros(2 * _POOL, np.float32)
    lists = np.empty(_POOL, np.uint32), np.empty(batch.nodes + 1, np.uint32)
    return Flood(starts, nodes.view(np.uint32), *room, *lists)


@callee
def by_flood(outbreak: Outbreak, flood: Flood, run: int) -> int:
    """As `ways.follow`. All but the seeds have step 1."""
    numbers, floats, reached = flood.numbers, flood.floats, int64(0)
    for contagion in range(len(outbreak.due)):
        spice, due = spice_of(outbreak, run, contagion), outbreak.due[uint64(contagion)]
        head = size = count = turns = int64(0)
        for at in listed(outbreak, outbreak.seeds, run):
            pair = outbreak.seeds.pairs[uint64(at)]
            if pair & 7 == contagion:
                flood.queue[uint64(size)], due[uint64(pair >> 4)], size = pair >> 4, 0, size + 1
        while head < size or count:
            older = count
            while head < size and count < _POOL:
                node = int64(flood.queue[uint64(head)])
                infected = reach(outbreak, reached, node << 4 | contagion, int64(due[uint64(node)]))
                stream, first = hashed(spice, node + 1), flood.starts[uint64(node)]
                _put(
                    flood,
                    count,
                    stream,
                    stream >> uint64(32),
                    first,
                    flood.starts[uint64(node + 1)],
                )
                head, reached, count = head + 1, reached + 1, count + infected
            for at in range(_POOL):
                floats[_at(_WAIT, at)] = wait_of_halves(
                    numbers[_at(_LOW, at)], numbers[_at(_HIGH, at)]
                )
            kept = live = _advance(flood, older)
            for at in range(older, count):
                trying = quantile(
                    outbreak.quantiles, contagion, int64(INFECTIOUS), floats[_at(_WAIT, at)]
                )
                floats[_at(_SCALE, kept)] = outbreak.scales[uint64(contagion)] / float32(trying)
                _move(flood, at, kept, int64(FIRST_GAP), int64(numbers[_at(_ARC, at)]))
                kept += 1
            for at in range(live):
                target = flood.queue[uint64(size)] = flood.targets[flood.found[uint64(at)]]
                size, due[target] = size + (due[target] > 1), min(int64(due[target]), 1)
            count, turns = kept, turns + count + _POOL // 4
        outbreak.work[0] += 2 * turns
    return reached


@inlined
def _advance(flood: Flood, count: int) -> int:
    """Take so many to their next live arc, and return how many have one. Those stay."""
    numbers, floats, kept = flood.numbers, flood.floats, int64(0)
    for at in range(count):
        scale = floats[_at(_SCALE, at)]
        arc = numbers[_at(_ARC, at)] + (int64(gap(floats[_at(_WAIT, at)], scale)) >> ARC_BITS)
        flood.found[uint64(kept)], floats[_at(_SCALE, kept)] = arc, scale
        _move(flood, at, kept, int64(1), arc + 1)
        kept += arc < numbers[_at(_END, kept)]
    return kept


@inlined
def _at(field: int, slot: int) -> int:
    return uint64(field * _POOL + slot)


@inlined
def _move(flood: Flood, old: int, new: int, strides: int, arc: int) -> None:
    numbers = flood.numbers
    low = uint64(numbers[_at(_LOW, old)] + uint32(strides * STRIDE))
    _put(flood, new, low, uint64(numbers[_at(_HIGH, old)]), arc, int64(numbers[_at(_END, old)]))


@inlined
def _put(flood: Flood, slot: int, low: int, high: int, arc: int, end: int) -> None:
    flood.numbers[_at(_LOW, slot)], flood.numbers[_at(_HIGH, slot)] = low, high
    flood.numbers[_at(_ARC, slot)], flood.numbers[_at(_END, slot)] = arc, end
