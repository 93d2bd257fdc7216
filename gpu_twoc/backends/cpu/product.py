"""The packed product, fused with the threshold comparison, for one block of 256 lanes.

A step has two halves. `visit` counts the infected sources of the queued rows and notes what each
row gains; threads can share it. `commit` applies the gains and queues the next rows.

A row's counter (see `counting`) starts at threshold - 1 in every lane, and each source subtracts
its lanes. Where it runs out, the threshold is reached.

Work is skipped in four ways. A lane that did not change in a step never changes again, so it
stops being live. A row is left as soon as each live lane is infected or vaccinated there. When few
rows changed, only their targets are queued. And on large graphs, `sifting` passes over sources.

With `in_place`, gains count at once. That reaches the same fixed point in fewer steps if the
contagions are independent, but the steps are then not the model's. Threads may race to read a
row that is being written; bits are only ever set, and the next step catches up on what was missed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpu_twoc.backends.cpu.counting import LOW, MAX_PLANES, Counter, add_counts, run_out
from gpu_twoc.backends.cpu.sifting import fetch_distance, fill_sieve, run_out_sifted, streak
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, kernel, uint32, uint64
from gpu_twoc.runtime.jit.lanes import BYTES, any_set, load, splat, store, swap_halves, take_ticket
from gpu_twoc.runtime.jit.records import by_address

CHUNK = 128  # queued rows that a thread takes at a time
_SPARSE = 8  # queue targets only if they are fewer than one in so many arcs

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
    live: Array  # packed, one row, flat
    sieve: Array  # bool, for `sifting`; empty if the rows fit the cache
    common: Array  # packed, one row, flat
    in_place: bool
    cursor: Array  # int64: next chunk, steps done, rows queued, whether all are, their arcs
    queue: Array  # uint32 [reachable]
    is_queued: Array  # bool [reachable]
    found: Array  # int64 [chunks]: how many rows of each chunk gained lanes
    changed: Array  # uint32 [reachable]: those rows, from the start of their chunk on
    gained: Array  # packed: their gains; `in_place`, only their union for each chunk
    sizes: Array  # int64 [steps, 256], or empty: each step's infections, at its number modulo that
    scratch: Array  # for counting them


@kernel
def visit(block: Block) -> None:
    """Take chunks of the queue until none is left."""
    spill = np.empty((MAX_PLANES, BYTES), np.uint8)
    uniform = len(block.offsets) == 2 and not len(block.coupled)
    simple = uniform and len(block.thresholds) <= LOW and not len(block.sieve)
    common = load(block.common, 0) if block.cursor[DENSE] else splat(255)  # else the sieve is stale
    while True:
        chunk = take_ticket(block.cursor)
        if chunk * CHUNK >= block.cursor[QUEUED]:
            return
        if simple:  # as a constant, so that this case gets a loop of its own
            _visit_chunk(block, chunk, spill, common, True)
        else:
            _visit_chunk(block, chunk, spill, common, False)
            common |= streak(block.infected, chunk * CHUNK)


@inlined
def _visit_chunk(block: Block, chunk: int, spill: Array, common: Any, simple: bool) -> None:
    """`simple`: all rows have the same thresholds, which fit the low planes, and none is sifted."""
    slot = first = uint64(chunk * CHUNK)
    dense, live, union = block.cursor[DENSE], load(block.live, 0), splat(0)
    starts, infected = block.source_starts, block.infected
    low = _set_counter(block, uint32(0), spill)[0]
    distance = fetch_distance(int64(starts[first + uint64(1)] - starts[first]))
    position, last = first, uint64(min(chunk * CHUNK + CHUNK, block.cursor[QUEUED]))
    while position < last:
        row = uint32(position) if dense else block.queue[position]
        position += uint64(1)
        wanted = live & open_lanes(block, row)
        if not any_set(wanted):
            continue
        counter = (low, spill, int64(0)) if simple else _set_counter(block, row, spill)
        arcs = starts[row], starts[uint64(row) + uint64(1)]
        if simple or not len(block.sieve):
            gain = run_out(infected, block.sources, arcs, wanted, counter)
        else:
            sifting = block.sieve, common, distance
            gain = run_out_sifted(infected, block.sources, arcs, wanted, counter, sifting)
        union |= gain
        if block.in_place:
            store(infected, row, load(infected, row) | gain)
        else:
            store(block.gained, slot, gain)
        block.changed[slot] = row
        slot += uint64(any_set(gain))
    block.found[chunk] = slot - first
    if block.in_place:
        store(block.gained, chunk, union)


@inlined
def open_lanes(block: Block, row: Any) -> Any:
    """The lanes in which a row can still be infected."""
    closed = load(block.infected, row)
    return ~(closed | load(block.blocked, row)) if len(block.blocked) else ~closed


@inlined
def _set_counter(block: Block, row: Any, spill: Array) -> Counter:
    """A row's threshold - 1."""
    own = uint32(row if len(block.offsets) > 2 else 0)
    lowest = block.offsets[own]
    higher = block.offsets[own + uint32(1)] - lowest - LOW
    for plane in range(higher):
        store(spill, plane, _threshold(block, row, lowest + LOW + plane))
    fours = _threshold(block, row, lowest + 2) if higher >= 0 else splat(0)
    low = _threshold(block, row, lowest), _threshold(block, row, lowest + 1), fours
    return low, spill, higher


@inlined
def _threshold(block: Block, row: Any, plane: int) -> Any:
    alone = load(block.thresholds, plane)
    if not len(block.coupled):
        return alone
    has_other = swap_halves(load(block.infected, row))
    return (alone & ~has_other) | (load(block.coupled, plane) & has_other)


@kernel
def advance(block: Block, clock: Array, last_step: int, heavy: int) -> None:
    """Finish the step under way, then take more, up to `last_step` or one of `heavy` arcs.

    `clock` is empty, or packed planes `[bits, nodes, 32]` in which each infection's step + 1 is
    recorded.
    """
    cursor = block.cursor
    while True:
        visit(block)
        _queue_next(block, _commit(block, clock))
        if not cursor[QUEUED] or cursor[STEPS] == last_step or cursor[WORK] >= heavy:
            return


@callee
def _commit(block: Block, clock: Array) -> int:
    """Apply the gains and move them to the front; return how many rows changed."""
    cursor, infected = block.cursor, block.infected
    live, count = splat(0), 0
    for chunk in range((cursor[QUEUED] + CHUNK - 1) // CHUNK):
        if block.in_place:
            live |= load(block.gained, chunk)
        for slot in range(chunk * CHUNK, chunk * CHUNK + block.found[chunk]):
            block.changed[uint64(count)] = row = block.changed[uint64(slot)]
            if not block.in_place:
                gain = load(block.gained, slot)
                live |= gain
                store(infected, row, load(infected, row) | gain)
                stamp(clock, row, gain, cursor[STEPS] + 1)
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
        if outgoing * _SPARSE > arcs:
            break
    cursor[TICKET], cursor[DENSE] = 0, outgoing * _SPARSE > arcs
    if cursor[DENSE]:
        cursor[QUEUED], cursor[WORK] = block.reachable, arcs
        fill_sieve(block.sieve, block.infected, block.live, block.common)
        return

    queued = 0
    for slot in range(changed):
        row = block.changed[slot]
        if block.in_place:
            gain = load(block.infected, row) & load(block.live, 0)
        else:
            gain = load(block.gained, slot)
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
