"""Reading infection times back from a block's clock.

The clock is `uint8 [bits, 32, padded nodes]`: for each bit of step + 1, which is 0 for never,
the columns of that plane (see `unpacking`).
"""

from __future__ import annotations

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, int32, kernel, uint32, uint64
from gpu_twoc.runtime.jit.lanes import BYTES, load_at, lowest_bit, nonzero_bytes, splat


@callee
def read_lane(clock: Array, lane: int, times: Array) -> None:
    """Fill `times`, `int32 [nodes]`, with -1 for never."""
    for node in range(len(times)):
        times[node] = -1
    shift = int32(lane & 7)
    for bit in range(len(clock)):
        column, weight = clock[bit, lane >> 3], int32(1 << bit)
        for node in range(len(times)):
            times[node] += weight if int32(column[node]) >> shift & 1 else int32(0)


@callee
def list_step(clock: Array, lane: int, step: int, nodes: Array, most: int) -> int:
    """Begin `nodes`, which has room for all, with those that a lane infects in a step.

    Returns their number, or stops at `most + 1`.
    """
    count, pitch = 0, clock.shape[2]
    for start in range(0, 0 if step + 1 >> len(clock) else pitch, BYTES):
        found = splat(1 << (lane & 7))
        for bit in range(len(clock)):
            plane = load_at(clock, (bit * BYTES + (lane >> 3)) * pitch + start)
            found &= plane if step + 1 >> bit & 1 else ~plane
        present = nonzero_bytes(found)
        while present and start + lowest_bit(present) < len(nodes):
            if count == most:
                return most + 1
            nodes[uint64(count)] = start + lowest_bit(present)
            count += 1
            present &= present - 1
    return count


@kernel
def read_times(clock: Array, stride: int, first: int, times: Array) -> None:
    """Fill `times`, `int32 [runs, nodes, contagions]`, for the block's runs from `first` on."""
    runs, nodes, contagions = times.shape
    lane = np.empty(nodes, np.int32)
    for run in range(runs):
        for contagion in range(contagions):
            read_lane(clock, contagion * stride + first + run, lane)
            for node in range(nodes):
                times[run, node, contagion] = lane[node]


@callee
def count_levels(times: Array, sizes: Array) -> None:
    """Set `sizes[t + 1]` to the number of nodes infected in step t."""
    for slot in range(len(sizes)):
        sizes[slot] = 0
    for node in range(len(times)):
        sizes[uint32(times[node] + 1)] += 1
