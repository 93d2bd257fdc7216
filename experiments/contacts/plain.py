"""SEIR on a contact list from one random seed, an outbreak at a time, in two loops.

Infections wait in a heap. For each arc from an infected node to one that is not yet infected, a
loop finds the first contact of the infectious period by bisection, and skips a geometric number of
them. This is the method of tsir (Holme 2021, PLoS ONE 16, e0246961). The *plain* loop states it
with Numba's own heap, bisection and draws. The *tuned* loop has its own, and spares the bisection
where it can. Neither shares code with the product.
"""

from __future__ import annotations

import heapq
import math

import numba
import numpy as np
import pandas as pd

from experiments.contacts.lists import STEP

NEVER = 2**31 - 1


class Loops:
    """Their form of a list is built beforehand. Nodes are in the order of `labels`."""

    def __init__(self, rows: pd.DataFrame, labels: np.ndarray) -> None:
        u, v = (pd.Index(labels).get_indexer(rows[end]) for end in "uv")
        steps = np.tile((rows["time"] - rows["time"].min()).to_numpy() // STEP + 1, 2)
        arcs = np.append(u, v) * len(labels) + np.append(v, u)
        order = np.lexsort((steps, arcs))
        distinct, firsts = np.unique(arcs[order], return_index=True)
        self.arrays = (
            np.searchsorted(distinct // len(labels), np.arange(len(labels) + 1)).astype(np.uint32),
            (distinct % len(labels)).astype(np.uint32),
            np.append(firsts, len(arcs)).astype(np.uint32),
            steps[order].astype(np.int32),
        )

    def plain(self, p: float, mean: float, samples: int, latent: int = 0) -> np.ndarray:
        """The infections of each outbreak, the seed included."""
        return _plain(*(one.view(np.int32) for one in self.arrays), p, float(mean), latent, samples)

    def tuned(
        self, p: float, mean: float, samples: int, latent: int = 0, plan: np.ndarray | None = None
    ) -> np.ndarray:
        """The same, with the nodes of a mask vaccinated."""
        resting = np.full(len(self.arrays[0]) - 1, NEVER, np.int64)
        resting[[] if plan is None else plan] = -1
        return _tuned(*self.arrays, resting, p, float(mean), latent, samples)


@numba.njit(nogil=True, error_model="numpy")
def _plain(
    starts: np.ndarray,
    targets: np.ndarray,
    firsts: np.ndarray,
    steps: np.ndarray,
    p: float,
    mean: float,
    latent: int,
    samples: int,
) -> np.ndarray:
    np.random.seed(0)  # noqa: NPY002  Numba's own generator
    sizes, last = np.zeros(samples, np.int64), steps.max()
    due = np.empty(len(starts) - 1, np.int64)
    for sample in range(samples):
        due[:] = NEVER
        heap = [(np.random.randint(last), np.random.randint(len(due)))]  # noqa: NPY002
        while heap:
            now, node = heapq.heappop(heap)
            if due[node] < 0:
                continue
            due[node] = -1
            sizes[sample] += 1
            begin = now + latent + 1
            end = begin + math.ceil(np.random.exponential(mean))  # noqa: NPY002
            for arc in range(starts[node], starts[node + 1]):
                target = np.int64(targets[arc])
                if due[target] >= 0:
                    own = steps[firsts[arc] : firsts[arc + 1]]
                    at = np.searchsorted(own, begin) + np.random.geometric(p) - 1  # noqa: NPY002
                    if at < len(own) and own[at] < min(end, due[target]):
                        due[target] = own[at]
                        heapq.heappush(heap, (np.int64(own[at]), target))
    return sizes


@numba.njit(nogil=True, error_model="numpy")
def _tuned(
    starts: np.ndarray,
    targets: np.ndarray,
    firsts: np.ndarray,
    steps: np.ndarray,
    due: np.ndarray,
    p: float,
    mean: float,
    latent: int,
    samples: int,
) -> np.ndarray:
    np.random.seed(0)  # noqa: NPY002  Numba's own generator
    sizes, last, per_skip = np.zeros(samples, np.int64), steps.max(), 1 / math.log1p(-p)
    heap, ill = np.empty(len(targets) + 2, np.int64), np.empty(len(due), np.uint32)
    for sample in range(samples):
        seed, start = np.random.randint(len(due)), np.random.randint(last)  # noqa: NPY002
        heap[0], waiting, count = start << 32 | seed, 1, 0
        while waiting:
            now, node = heap[0] >> 32, np.uint32(heap[0])
            waiting = _pop(heap, waiting)
            if due[node] < 0:
                continue
            due[node], ill[count] = -1, node
            count += 1
            begin = now + latent + 1
            end = begin + math.ceil(np.random.exponential(mean))  # noqa: NPY002
            for place in range(np.int64(starts[node]), np.int64(starts[node + 1])):
                arc, after = np.uint64(place), np.uint64(place + 1)  # no test for negative indices
                low, stop, target = np.int64(firsts[arc]), np.int64(firsts[after]), targets[arc]
                if due[target] < 0 or steps[np.uint64(stop - 1)] < begin:
                    continue
                skipped = int(math.log(1 - np.random.random()) * per_skip)  # noqa: NPY002
                if skipped >= stop - low:
                    continue
                high = stop
                while low < high:
                    middle = (low + high) >> 1
                    if steps[np.uint64(middle)] < begin:
                        low = middle + 1
                    else:
                        high = middle
                when = steps[np.uint64(low + skipped)] if low + skipped < stop else NEVER
                if when < min(end, due[target]):
                    due[target] = when
                    waiting = _push(heap, waiting, np.int64(when) << 32 | np.int64(target))
        for at in range(count):
            due[ill[at]] = NEVER
        sizes[sample] = count
    return sizes


@numba.njit(forceinline=True)
def _push(heap: np.ndarray, size: int, item: int) -> int:
    at = size
    while at and heap[(at - 1) >> 1] > item:
        heap[at], at = heap[(at - 1) >> 1], (at - 1) >> 1
    heap[at] = item
    return size + 1


@numba.njit(forceinline=True)
def _pop(heap: np.ndarray, size: int) -> int:
    at, size = 0, size - 1
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= heap[size]:
            break
        heap[at], at = heap[child], child
    heap[at] = heap[size]
    return size
