"""The packed product, fused with the threshold comparison, for one block of 256 lanes.

A step has two halves. `visit` counts the infected sources of the queued rows and notes what each
row gains; threads can share it. `commit` applies the gains and queues the next rows.

Counting is bit-sliced: a row's counter starts at threshold - 1 in every lane, each source
subtracts its lanes, and a borrow out of the top plane means the threshold is reached. The two low
planes stay in registers. They can borrow only once in four sources, so the higher planes, and the
check whether the row has settled, are needed only that often.

Work is skipped in three ways. A lane that did not change in a step never changes again, so it
stops being live. A row is left as soon as each live lane is infected or vaccinated there. And when
few rows changed, only their targets are queued.

With `in_place`, gains count at once. That reaches the same fixed point in fewer steps if the
contagions are independent, but the steps are then not the model's. Threads may race to read a
row that is being written; bits are only ever set, and the next step catches up on what was missed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpu_twoc.backends.cpu.counting import add_counts
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, kernel, uint32, uint64
from gpu_twoc.runtime.jit.lanes import (
    BYTES,
    any_set,
    load,
    prefetch,
    splat,
    store,
    swap_halves,
    take_ticket,
)
from gpu_twoc.runtime.jit.records import by_address

CHUNK = 128  # queued rows that a thread takes at a time
MAX_PLANES = 32
_SPARSE = 8  # queue targets only if they are fewer than one in so many arcs
_CACHED_ROWS = 2**18  # more than these do not stay in the cache, so they are fetched early
_AHEAD = 48  # by so many arcs

# The entries of `Block.cursor`.
TICKET, STEPS, QUEUED, DENSE, WORK = range(5)


@by_address
class Block(NamedTuple):
    """A block of runs under way. Packed arrays are `uint8 [rows, 32]`; absent ones are empty."""

    source_starts: Array  # uint64, since Numba checks signed indices for being negative
    sources: Array  # uint32
    target_starts: Array
    targets: Array
    reachable: int  # the rows from here on have fewer sources than any threshold
    offsets: Array  # int64 [nodes + 1], or [2] if all rows share their threshold planes
    thresholds: Array  # packed planes of threshold - 1
    coupled: Array  # the same where the node has the other contagion
    blocked: Array  # packed
    infected: Array  # packed
    live: Array  # packed, one row
    in_place: bool
    cursor: Array  # int64: next chunk, steps done, rows queued, whether all are, their arcs
    queue: Array  # uint32 [reachable]
    is_queued: Array  # bool [reachable]
    found: Array  # int64 [chunks]: how many rows of each chunk gained lanes
    changed: Array  # uint32 [reachable]: those rows, from the start of their chunk on
    gained: Array  # packed: their gains
    sizes: Array  # int64 [steps, 256], or empty: each step's infections, at its number modulo that
    scratch: Array  # for counting them


@kernel
def visit(block: Block) -> None:
    """Take chunks of the queue until none is left."""
    cursor, infected = block.cursor, block.infected
    queued, dense, live = cursor[QUEUED], cursor[DENSE], load(block.live, 0)
    counter = np.empty((MAX_PLANES, BYTES), np.uint8)
    while True:
        slot = first = take_ticket(cursor) * CHUNK
        if first >= queued:
            return
        for position in range(first, min(first + CHUNK, queued)):
            row = uint32(position) if dense else block.queue[position]
            wanted = live & open_lanes(block, row)
            if not any_set(wanted):
                continue
            gain = _reached(block, row, wanted, counter)
            if any_set(gain):
                if block.in_place:
                    store(infected, row, load(infected, row) | gain)
                block.changed[slot] = row
                store(block.gained, slot, gain)
                slot += 1
        block.found[first // CHUNK] = slot - first


@inlined
def open_lanes(block: Block, row: Any) -> Any:
    """The lanes in which a row can still be infected."""
    closed = load(block.infected, row)
    return ~(closed | load(block.blocked, row)) if len(block.blocked) else ~closed


@inlined
def _reached(block: Block, row: Any, wanted: Any, counter: Array) -> Any:
    """The wanted lanes in which at least the row's threshold of sources are infected."""
    own = uint32(row if len(block.offsets) > 2 else 0)
    lowest = block.offsets[own]
    planes = block.offsets[own + uint32(1)] - lowest
    ones, twos = _threshold(block, row, lowest), _threshold(block, row, lowest + 1)
    for plane in range(2, planes):
        store(counter, plane, _threshold(block, row, lowest + plane))

    short = wanted
    arc, end = block.source_starts[row], block.source_starts[row + uint32(1)]
    fetchable = len(block.sources) - _AHEAD - 4 if len(block.infected) > _CACHED_ROWS else 0
    while arc < end and any_set(short):
        if int64(arc) < fetchable:
            for ahead in range(_AHEAD, _AHEAD + 4):
                prefetch(block.infected, block.sources[arc + uint64(ahead)])
        borrow = splat(0)
        if arc + uint64(4) <= end:
            for ahead in range(4):
                ones, twos, borrow = _subtract(block, arc + uint64(ahead), ones, twos, borrow)
        else:
            for last in range(arc, end):
                ones, twos, borrow = _subtract(block, last, ones, twos, borrow)
        for plane in range(2, planes):
            bits = load(counter, plane)
            store(counter, plane, bits ^ borrow)
            borrow &= ~bits
        short &= ~borrow
        arc += uint64(4)
    return wanted & ~short


@inlined
def _subtract(block: Block, arc: Any, ones: Any, twos: Any, borrow: Any) -> Any:
    source = load(block.infected, block.sources[arc])
    carry = source & ~ones
    return ones ^ source, twos ^ carry, borrow | (carry & ~twos)


@inlined
def _threshold(block: Block, row: Any, plane: int) -> Any:
    alone = load(block.thresholds, plane)
    if not len(block.coupled):
        return alone
    has_other = swap_halves(load(block.infected, row))
    return (alone & ~has_other) | (load(block.coupled, plane) & has_other)


@kernel
def advance(block: Block, clock: Array, last_step: int, heavy: int) -> None:
    """Commit the step just visited, then take more, up to `last_step` or one of `heavy` arcs.

    `clock` is empty, or packed planes `[bits, nodes, 32]` in which each infection's step + 1 is
    recorded.
    """
    cursor = block.cursor
    while True:
        _queue_next(block, _commit(block, clock))
        if not cursor[QUEUED] or cursor[STEPS] == last_step or cursor[WORK] >= heavy:
            return
        visit(block)


@callee
def _commit(block: Block, clock: Array) -> int:
    """Apply the gains and move them to the front; return how many rows changed."""
    cursor, infected = block.cursor, block.infected
    live, count = splat(0), 0
    for chunk in range((cursor[QUEUED] + CHUNK - 1) // CHUNK):
        for slot in range(chunk * CHUNK, chunk * CHUNK + block.found[chunk]):
            row, gain = block.changed[slot], load(block.gained, slot)
            live |= gain
            if not block.in_place:
                store(infected, row, load(infected, row) | gain)
            stamp(clock, row, gain, cursor[STEPS] + 1)
            block.changed[count] = row
            store(block.gained, count, gain)
            count += 1
    store(block.live, 0, live | swap_halves(live) if len(block.coupled) else live)
    count_level(block, count)
    cursor[STEPS] += count > 0
    return count


@inlined
def count_level(block: Block, changed: int) -> None:
    """Count the gains of the step under way, if the block keeps sizes."""
    if len(block.sizes):
        at = block.cursor[STEPS] % len(block.sizes)
        add_counts(block.gained, changed, block.sizes, at, block.scratch)


@inlined
def stamp(clock: Array, row: Any, gain: Any, step: int) -> None:
    """Record on the clock, if there is one, that a row gained these lanes in this step."""
    for bit in range(len(clock)):
        if step + 1 >> bit & 1:
            at = bit * clock.shape[1] + row
            store(clock, at, load(clock, at) | gain)


@callee
def _queue_next(block: Block, changed: int) -> None:
    cursor, starts = block.cursor, block.target_starts
    arcs = int64(block.source_starts[block.reachable])
    outgoing = 0
    for slot in range(changed):
        outgoing += int64(starts[block.changed[slot] + 1] - starts[block.changed[slot]])
    cursor[TICKET], cursor[DENSE] = 0, outgoing * _SPARSE > arcs
    if cursor[DENSE]:
        cursor[QUEUED], cursor[WORK] = block.reachable, arcs
        return

    queued = 0
    for slot in range(changed):
        row, gain = block.changed[slot], load(block.gained, slot)
        if len(block.coupled):  # the row's own threshold for the other contagion has changed
            queued = _offer(block, row, swap_halves(gain), queued)
        for arc in range(starts[row], starts[row + 1]):
            queued = _offer(block, block.targets[arc], gain, queued)
    arcs = 0
    for position in range(queued):
        row = block.queue[position]
        block.is_queued[row] = False
        arcs += int64(block.source_starts[row + 1] - block.source_starts[row])
    cursor[QUEUED], cursor[WORK] = queued, arcs


@inlined
def _offer(block: Block, row: Any, lanes: Any, queued: int) -> int:
    """Queue a row if it is open in one of the lanes; return the new length of the queue."""
    if (
        row < block.reachable
        and any_set(lanes & open_lanes(block, row))
        and not block.is_queued[row]
    ):
        block.is_queued[row] = True
        block.queue[queued] = row
        return queued + 1
    return queued
