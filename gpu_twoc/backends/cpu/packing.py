"""From the user's bytes to packed lanes.

A block of runs shares one 256-bit row for each node, at the node's rank (see `ordering`).
Contagion c of run r is lane `c * stride + r`, where the stride is a multiple of 8.
"""

from __future__ import annotations

from collections.abc import Callable

from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int64, kernel, uint64
from gpu_twoc.runtime.jit.lanes import BYTES, WIDTH, load_at, lowest_bit, nonzero_bytes

_SPAN = 2**17  # the fewest nodes worth a thread, to pack or unpack


def runs_per_block(batch: Batch) -> int:
    """The stride: 128 for two contagions, which puts one in each half of a row."""
    grain = max(batch.grain, 8)
    return WIDTH // batch.contagions // grain * grain


def over_nodes(nodes: int, work: Callable[[int, int], None]) -> None:
    """Call `work(first, last)` on spans that make up all nodes."""
    if nodes <= _SPAN:
        return work(0, nodes)
    span = max(_SPAN, -(-nodes // (4 * threads.available() * _SPAN)) * _SPAN)
    threads.each(lambda first: work(first, min(first + span, nodes)), range(0, nodes, span))
    return None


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
                row, state = int64(rank[uint64(node)]), int64(encoded[run, uint64(node)])
                while state:
                    set_lanes(rows, row, lowest_bit(state) * stride + run * copies, copies)
                    state &= state - 1


@kernel
def pack_listed(
    places: Array, values: Array, rank: Array, stride: int, rows: Array, counts: Array
) -> None:
    """Set and count the lanes of a `Sparse` that fits the block."""
    run = int64(0)
    for at in range(len(places)):
        while places[at] >= (run + 1) * len(rank):
            run += 1
        row, state = rank[uint64(places[at] - run * len(rank))], int64(values[at])
        while state:
            set_lanes(rows, int64(row), lowest_bit(state) * stride + run, int64(1))
            counts[uint64(lowest_bit(state) * stride + run)] += 1
            state &= state - 1


@inlined
def set_lanes(rows: Array, row: int, first: int, count: int) -> None:
    """Set one lane of a row, or whole bytes of lanes."""
    if count > 1:
        for byte in range(first >> 3, first + count >> 3):
            rows[uint64(row), uint64(byte)] = 255
    else:
        rows[uint64(row), uint64(first >> 3)] |= 1 << (first & 7)
