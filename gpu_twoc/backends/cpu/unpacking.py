"""From packed lanes (see `packing`) back to the user's bytes.

It goes by way of columns: the bytewise transpose of the rows, back in the user's node order, in
which one vector holds the same 8 lanes of 32 nodes.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, kernel, uint64
from gpu_twoc.runtime.jit.lanes import (
    BYTES,
    bytes_below,
    interleave,
    load,
    load_at,
    pair_halves,
    splat,
    store,
    store_at,
)

_TILE = 4096  # nodes unpacked together, so that each run is written a page at a time
_PITCH = _TILE + 64  # of their columns; the spare bytes spread them over the cache's sets


@kernel
def unpack(
    rows: Array, rank: Array, stride: int, contagions: int, encoded: Array, first: int, last: int
) -> None:
    """Write the states of `encoded[:, first:last]`."""
    columns, square = np.empty((BYTES, _PITCH), np.uint8), np.empty((BYTES, BYTES), np.uint8)
    for start in range(first, last, _TILE):
        count = min(_TILE, last - start)
        for at in range(0, count, BYTES):
            _transpose(rows, rank, start + at, square, columns, at)
        for run in range(len(encoded)):
            into = run * len(rank) + start
            for low in range(0, contagions, 2):  # two contagions at a time
                high = min(low + 1, contagions - 1)
                for at in range(0, count, BYTES):
                    states = _bit(columns, low, stride, run, at)
                    states |= _bit(columns, high, stride, run, at)
                    if at + BYTES <= count:
                        before = load_at(encoded, into + at) if low else splat(0)
                        store_at(encoded, into + at, before | states)
                    else:
                        store(square, 0, states | load(square, 0) if low else states)
            for at in range(count - count % BYTES, count):
                encoded[run, uint64(start + at)] = square[0, uint64(at % BYTES)]


@inlined
def _bit(columns: Array, contagion: int, stride: int, run: int, at: int) -> Any:
    """A contagion's bit of the states of 32 nodes."""
    lanes = load_at(columns, (contagion * stride + run >> 3) * _PITCH + at)
    return bytes_below(splat(0), lanes & splat(1 << (run & 7))) & splat(1 << contagion)


@kernel
def to_columns(rows: Array, rank: Array, columns: Array) -> None:
    """Fill `columns`, `uint8 [32, nodes rounded up to a multiple of 32]`."""
    square = np.empty((BYTES, BYTES), np.uint8)
    for start in range(0, len(rank), BYTES):
        _transpose(rows, rank, start, square, columns, start)


@callee
def _transpose(
    rows: Array, rank: Array, start: int, square: Array, columns: Array, at: int
) -> None:
    """Turn 32 nodes' rows into `columns[:, at:at + 32]`.

    Node i shares a vector with node i + 16, once for their low halves and once for the high ones.
    Four perfect shuffles then transpose each square of 16 by 16 bytes.
    """
    for i in range(16):
        first = load(rows, rank[uint64(min(start + i, len(rank) - 1))])
        second = load(rows, rank[uint64(min(start + i + 16, len(rank) - 1))])
        low, high = pair_halves(first, second)
        store(square, i, low)
        store(square, 16 + i, high)
    for half in range(0, BYTES, 16):
        a, b = _shuffled(square, half), _shuffled(square, half + 1)
        c, d = _shuffled(square, half + 2), _shuffled(square, half + 3)
        for i in range(4):
            four = _shuffle_twice(a[i], b[i], c[i], d[i])
            for j in range(4):
                store_at(columns, (half + 4 * i + j) * columns.shape[1] + at, four[j])


@inlined
def _shuffled(square: Array, i: int) -> Any:
    a, b = load(square, i), load(square, i + 4)
    return _shuffle_twice(a, b, load(square, i + 8), load(square, i + 12))


@inlined
def _shuffle_twice(a: Any, b: Any, c: Any, d: Any) -> Any:
    """From vectors i, i + 4, i + 8 and i + 12 of 16, those from 4 i on after two shuffles."""
    (a, c), (b, d) = interleave(a, c), interleave(b, d)
    (a, b), (c, d) = interleave(a, b), interleave(c, d)
    return a, b, c, d
