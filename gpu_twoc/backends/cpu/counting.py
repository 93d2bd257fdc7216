"""How many rows have each lane set."""

from __future__ import annotations

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, kernel
from gpu_twoc.runtime.jit.lanes import BYTES, WIDTH, any_set, load, splat, store


def tally(rows: Array) -> Array:
    """The number of rows in which each lane is set, `int64 [256]`."""
    totals = np.zeros((1, WIDTH), np.int64)
    _tally(rows, totals, new_scratch())
    return np.asarray(totals[0])


def new_scratch() -> Array:
    """What `add_counts` works in, and leaves as it was."""
    return np.zeros((8, BYTES), np.uint8)


@kernel
def _tally(rows: Array, totals: Array, scratch: Array) -> None:
    add_counts(rows, len(rows), totals, len(totals) - 1, scratch)


@callee
def add_counts(rows: Array, count: int, totals: Array, at: int, scratch: Array) -> None:
    """Add the counts of the first rows to `totals[at]`, by way of a byte for each lane."""
    held = 0
    for row in range(count):
        lanes = load(rows, row)
        if any_set(lanes):
            for bit in range(8):
                store(scratch, bit, load(scratch, bit) + (lanes >> bit & splat(1)))
            held += 1
        if held == 255 or row == count - 1:
            for bit in range(8):
                for byte in range(BYTES):
                    totals[at, 8 * byte + bit] += scratch[bit, byte]
                store(scratch, bit, splat(0))
            held = 0
