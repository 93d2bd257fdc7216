"""Copies of an undirected graph, each of which keeps every edge with its probability.

All copies are one graph, in which vertex `node * copies + c` is a node in copy c. An edge decides
64 copies at once, by comparing their numbers with its probability a binary digit at a time. Its two
arcs hash to the same digits, so each list is written on its own, in order.
"""

from __future__ import annotations

import numpy as np

from gpu_twoc.model.draws import BITS, CERTAIN
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int64, kernel, uint64
from gpu_twoc.runtime.jit.lanes import count_bits, lowest_bit
from gpu_twoc.runtime.jit.splitmix import GOLDEN, mixed


@kernel
def percolated(
    starts: Array, nodes: Array, limits: Array, copies: int, key: int
) -> tuple[Array, Array]:
    """The starts and the lists of the copies, both `uint32`. An arc's limit is as in `draws.py`."""
    words = (copies + 63) // 64
    masks, kept = np.empty((words, len(nodes)), np.int64), 0
    for word in range(words):
        wanted = -1 if copies >= 64 * word + 64 else (1 << copies % 64) - 1
        for node in range(len(starts) - 1):
            for arc in range(uint64(starts[node]), uint64(starts[node + 1])):
                edge = int64(min(node, nodes[arc])) << 32 | max(node, nodes[arc])
                salt = mixed(mixed(uint64(key + word)) + uint64(edge) * uint64(GOLDEN))
                masks[word, arc] = mask = _keeping(salt, limits[arc], wanted)
                kept += count_bits(mask)
    ends, links = np.zeros((len(starts) - 1) * copies + 1, np.uint32), np.empty(kept, np.uint32)
    kept = 0
    for node in range(len(starts) - 1):
        for word in range(words):
            first = node * copies + 64 * word + 1
            for listing in range(2):
                for arc in range(uint64(starts[node]), uint64(starts[node + 1])):
                    mask = masks[word, arc]
                    while mask:
                        copy = lowest_bit(mask)
                        mask &= mask - 1
                        if listing:
                            links[ends[uint64(first + copy)]] = (
                                nodes[arc] * copies + 64 * word + copy
                            )
                        ends[uint64(first + copy)] += 1
                for at in range(first, first if listing else first + min(64, copies - 64 * word)):
                    ends[uint64(at)], kept = kept, kept + ends[uint64(at)]
    return ends, links


@inlined
def _keeping(salt: int, limit: int, undecided: int) -> int:
    if limit >= CERTAIN:
        return undecided
    below = 0
    for place in range(BITS - 1, -1, -1):
        salt += uint64(GOLDEN)
        digits, own = int64(mixed(salt)), -(int64(limit) >> place & 1)
        below |= undecided & own & ~digits
        undecided &= ~(digits ^ own)
        if not undecided:
            break
    return below
