"""Between the user's bytes and packed lanes.

A block of runs shares one 256-bit row for each node, at the node's rank (see `ordering`).
Contagion c of run r is lane `c * stride + r`, where the stride is a multiple of 8.

Unpacking goes by way of columns: the bytewise transpose of the rows, back in the user's node
order, in which one vector holds the same 8 lanes of 32 nodes.
"""

from __future__ import annotations

import numpy as np

from gpu_twoc.backends.ordering import ordered
from gpu_twoc.graph import Graph
from gpu_twoc.graph.units import units
from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, kernel
from gpu_twoc.runtime.jit.lanes import (
    BYTES,
    WIDTH,
    interleave,
    load,
    load_at,
    lowest_bit,
    nonzero_bytes,
    splat,
    store,
    store_at,
)

TILE = 32 * BYTES  # nodes unpacked together; their columns fit the first-level cache


def runs_per_block(batch: Batch) -> int:
    """The stride: 128 for two contagions, which puts one in each half of a row."""
    grain = max(batch.grain, 8)
    return WIDTH // batch.contagions // grain * grain


def totals(graph: Graph, weighed: bool) -> Array:
    """The most that can arrive at each row, `int64 [nodes]`."""
    if not weighed or (own := units(graph)) is None:
        return ordered(graph).degrees
    by_row = np.empty_like(own.totals)
    by_row[ordered(graph).rank] = own.totals
    return by_row


def plane_offsets(tops: Array) -> Array:
    """Where each row's planes begin, if they hold numbers up to its top. It has at least two."""
    offsets = np.zeros(len(tops) + 1, np.int64)
    np.cumsum(np.maximum(np.frexp(tops)[1], 2), out=offsets[1:])
    return offsets


@kernel
def pack(
    encoded: Array, copies: int, rank: Array, stride: int, rows: Array, first: int, last: int
) -> None:
    """Set the lanes of `encoded[:, first:last]`. A row holds for 1 run, or a multiple of 8."""
    nodes = len(rank)
    for run in range(len(encoded)):
        for start in range(first, last, BYTES):
            if start + BYTES <= last:
                present = nonzero_bytes(load_at(encoded, run * nodes + start))
            else:
                present = (1 << (last - start)) - 1
            while present:
                node = start + lowest_bit(present)
                present &= present - 1
                state = int64(encoded[run, node])
                while state:
                    _set(rows, rank[node], lowest_bit(state), stride, run, copies)
                    state &= state - 1


@kernel
def pack_thresholds(
    table: Array,
    copies: int,
    rank: Array,
    stride: int,
    offsets: Array,
    planes: Array,
    first: int,
    last: int,
) -> None:
    """Slice `table[:, first:last] - 1` into bits, from `planes[offsets[rank[node]]]` upwards.

    A value too large for its node's planes becomes the largest that fits, which the caller has
    made sure is out of reach too.
    """
    runs, contagions = len(table) * copies, table.shape[2]
    for node in range(first, last):
        lowest = offsets[rank[node]]
        largest = (1 << (offsets[rank[node] + 1] - lowest)) - 1
        for contagion in range(contagions):
            if len(table) == 1:
                value = min(table[0, node, contagion] - 1, largest)
                while value:
                    _set(planes, lowest + lowest_bit(value), contagion, stride, 0, stride)
                    value &= value - 1
                continue
            for plane in range(offsets[rank[node] + 1] - lowest):
                for group in range(0, runs, 8):
                    byte = 0
                    for run in range(group, min(group + 8, runs)):
                        value = min(table[run >> lowest_bit(copies), node, contagion] - 1, largest)
                        byte |= (value >> plane & 1) << (run - group)
                    planes[lowest + plane, (contagion * stride + group) >> 3] = byte


@inlined
def _set(rows: Array, row: int, contagion: int, stride: int, run: int, copies: int) -> None:
    lane = contagion * stride + run * copies
    if copies > 1:
        for byte in range(lane >> 3, lane + copies >> 3):
            rows[row, byte] = 255
    else:
        rows[row, lane >> 3] |= 1 << (run & 7)


@kernel
def unpack(
    rows: Array, rank: Array, stride: int, contagions: int, encoded: Array, first: int, last: int
) -> None:
    """Write the states of `encoded[:, first:last]`."""
    nodes = len(rank)
    columns = np.empty((BYTES, TILE + BYTES), np.uint8)  # the spare bytes spread the cache sets
    square = np.empty((2 * BYTES, BYTES), np.uint8)
    for start in range(first, last, TILE):
        count = min(TILE, last - start)
        for at in range(0, count, BYTES):
            _transpose(rows, rank, start + at, square, columns, at)
        for run in range(len(encoded)):
            for at in range(0, count, BYTES):
                states = splat(0)
                for contagion in range(contagions - 1, -1, -1):
                    column = (contagion * stride + run) >> 3
                    lanes = load_at(columns, column * (TILE + BYTES) + at)
                    states = (states + states) | (lanes >> (run & 7) & splat(1))
                if at + BYTES <= count:
                    store_at(encoded, run * nodes + start + at, states)
                else:
                    store(square, 0, states)
                    for i in range(count - at):
                        encoded[run, start + at + i] = square[0, i]


@kernel
def to_columns(rows: Array, rank: Array, columns: Array) -> None:
    """Fill `columns`, `uint8 [32, nodes rounded up to a multiple of 32]`."""
    square = np.empty((2 * BYTES, BYTES), np.uint8)
    for start in range(0, len(rank), BYTES):
        _transpose(rows, rank, start, square, columns, start)


@callee
def _transpose(
    rows: Array, rank: Array, start: int, square: Array, columns: Array, at: int
) -> None:
    """Turn 32 nodes' rows into `columns[:, at:at + 32]`: five perfect shuffles transpose them."""
    for i in range(BYTES):
        store(square, i, load(rows, rank[min(start + i, len(rank) - 1)]))
    for turn in range(5):
        source, target = turn % 2 * BYTES, (turn + 1) % 2 * BYTES
        for i in range(BYTES // 2):
            low, high = interleave(load(square, source + i), load(square, source + BYTES // 2 + i))
            store(square, target + 2 * i, low)
            store(square, target + 2 * i + 1, high)
    for i in range(BYTES):
        store_at(columns, i * columns.shape[1] + at, load(square, BYTES + i))
