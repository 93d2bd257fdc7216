"""Reading infection times back from a block's clock.

The clock is `uint8 [bits, 32, padded nodes]`: for each bit of step + 1, which is 0 for never,
the columns of that plane (see `unpacking`).
"""

from __future__ import annotations

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, int32, kernel, uint32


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
