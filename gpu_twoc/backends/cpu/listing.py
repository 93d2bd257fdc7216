"""Listing the seeds. One reading of the states then serves to check, to keep and to pack them."""

from __future__ import annotations

import numpy as np

from gpu_twoc.model.sparse import Sparse
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import kernel, uint64
from gpu_twoc.runtime.jit.lanes import BYTES, load_at, lowest_bit, nonzero_bytes

_FEW = 32  # one entry in so many; with more, a list is neither much smaller nor quicker than a copy
_PIECE = 2**23  # the fewest bytes worth a thread


def list_if_few(states: Array) -> Sparse | None:
    """The entries of contiguous states that are not 0, or None if they are many."""
    flat = states.reshape(-1)
    pieces = max(min(len(flat) // _PIECE, 4 * threads.available()), 1)
    size = -(-len(flat) // pieces)

    def piece(first: int) -> tuple[Array, Array] | None:
        places, values = np.empty(size // _FEW, np.int64), np.empty(size // _FEW, np.uint8)
        count = _list(flat, first, min(first + size, len(flat)), places, values)
        return None if count < 0 else (places[:count], values[:count])

    found = threads.each(piece, range(0, len(flat), size))
    if None in found:
        return None
    return Sparse(states.shape, *map(np.concatenate, zip(*found, strict=True)))


@kernel
def _list(flat: Array, first: int, last: int, places: Array, values: Array) -> int:
    """List the entries from `first` up to `last`; return how many, or -1 if they do not fit."""
    count = 0
    for start in range(first, last, 2 * BYTES):
        if start + 2 * BYTES <= last:
            late = nonzero_bytes(load_at(flat, start + BYTES))
            present = nonzero_bytes(load_at(flat, start)) | late << BYTES
        else:
            present = (1 << (last - start)) - 1
        while present:
            at = uint64(start + lowest_bit(present))
            present &= present - 1
            if flat[at]:
                if count == len(places):
                    return -1
                places[uint64(count)], values[uint64(count)] = at, flat[at]
                count += 1
    return count
