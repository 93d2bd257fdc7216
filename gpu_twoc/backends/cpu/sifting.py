"""Counting where the rows do not fit the cache, and each source that is read waits for memory.

A row's first few sources are hubs, which settle every lane with a large outbreak: the *common*
lanes. The rest of its list would be read only for the sake of a few small outbreaks. So a sieve,
which does fit the cache, marks the rows that have any live lane that is not common. Once a row has
settled its common lanes, it reads only marked sources.

Which lanes count as common is a guess. It bears on the speed, and never on the result.
"""

from __future__ import annotations

from typing import Any

from gpu_twoc.backends.cpu.counting import (
    Counter,
    borrow_higher,
    subtract,
    subtract_four,
    subtract_one,
)
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int64, kernel, uint64
from gpu_twoc.runtime.jit.lanes import any_set, load, prefetch_far, splat, store

MESH = 8  # rows that share a byte of the sieve
_HUBS = 1024  # the first one in so many rows stay marked, so that in place they spread at once
_STREAK = 8  # a lane is common if it has infected so many rows in a row
_AHEAD = 128  # arcs by which a source is fetched early, at the least


@kernel
def fill_sieve(sieve: Array, rows: Array, live: Array, common: Array) -> None:
    """Add to the `common` lanes, and mark the rows with other `live` ones. Each is a packed row."""
    known = load(common, 0)
    for at in range(len(sieve)):
        rare = load(live, 0) & ~known
        if not any_set(rare):
            break
        held = splat(0)
        for row in range(at * MESH, min(at * MESH + MESH, len(rows))):
            held |= load(rows, row)
        sieve[uint64(at)] = any_set(held & rare) | (at < len(sieve) // _HUBS)
        known |= streak(rows, at * MESH)
    store(common, 0, known)


@inlined
def streak(rows: Array, first: int) -> Any:
    """The lanes that the rows from `first` on show to be common."""
    lanes = splat(255)
    for row in range(first, first + _STREAK):
        lanes &= load(rows, min(row, len(rows) - 1))
    return lanes


@inlined
def fetch_distance(degree: int) -> int:
    """A whole number of short lists, so that a later list gets the part that it will read."""
    return _AHEAD + (-_AHEAD % degree if 0 < degree < _AHEAD else 0)


@inlined
def run_out_sifted(
    rows: Array, picks: Array, span: tuple[Any, Any], wanted: Any, counter: Counter, sifting: Any
) -> Any:
    """As `counting.run_out`. `sifting` is the sieve, the common lanes and the fetch distance."""
    (ones, twos, fours), spill, higher = counter
    (at, end), short, (sieve, common, distance) = span, wanted, sifting
    while at < end and any_set(short):
        rare = not any_set(short & common)
        while rare and at + uint64(4) <= end and not _is_marked(sieve, picks, at, int64(4)):
            at += uint64(4)
        if at + uint64(4) <= end:
            _fetch(rows, picks, int64(at) + distance, int64(4))
            ones, twos, borrow = subtract_four(rows, picks, at, ones, twos)
            at += uint64(4)
        else:
            borrow = splat(0)
            while at < end:
                if not rare or _is_marked(sieve, picks, at, int64(1)):
                    _fetch(rows, picks, int64(at) + distance, int64(1))
                    ones, twos, carry = subtract_one(load(rows, picks[at]), ones, twos)
                    borrow |= carry
                at += uint64(1)
        fours, borrow = subtract(fours, borrow, splat(0))
        short &= ~borrow_higher(spill, higher, borrow)
    return wanted & ~short


@inlined
def _is_marked(sieve: Array, picks: Array, at: Any, count: int) -> bool:
    marked = False
    for more in range(count):
        marked |= sieve[uint64(picks[at + uint64(more)]) // uint64(MESH)]
    return marked


@inlined
def _fetch(rows: Array, picks: Array, at: int, count: int) -> None:
    if at + count <= len(picks):
        for more in range(count):
            prefetch_far(rows, picks[uint64(at + more)])
