"""A max-heap of scored nodes in an `int64` array, for compiled code that may not allocate.

An entry holds a score in its high half. Its low half makes the lowest node win a tie.
"""

from __future__ import annotations

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64

_LOW = 2**32 - 1


@inlined
def entry(score: int, node: int) -> int:
    return (int64(score) << 32) | (_LOW - node)


@inlined
def node_of(item: int) -> int:
    return _LOW - (item & _LOW)


@inlined
def score_of(item: int) -> int:
    return item >> 32


@callee
def sift_down(heap: Array, size: int, at: int) -> None:
    """Restore the order after `heap[at]` has fallen."""
    item = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= item:
            break
        heap[at], at = heap[child], child
    heap[at] = item


@callee
def heapify(heap: Array, size: int) -> None:
    for at in range(size // 2 - 1, -1, -1):
        sift_down(heap, size, at)


@inlined
def pop(heap: Array, size: int) -> int:
    """Drop the top entry, and return the new size."""
    heap[0] = heap[size - 1]
    sift_down(heap, size - 1, int64(0))
    return size - 1


@inlined
def push(heap: Array, size: int, item: int) -> int:
    """Add an entry, and return the new size."""
    at = size
    while at and heap[(at - 1) // 2] < item:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = item
    return size + 1
