"""Picking by scores that fall as the nodes around them are picked."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.sparse

from gpu_twoc.blocking.baselines.ranked import Turn
from gpu_twoc.runtime.arrays import Array


class Greedy:
    """Picks the highest score, the lowest node on a tie. A pick lowers scores by its row."""

    def __init__(self, scores: Array, drops: scipy.sparse.csr_array) -> None:
        self._scores, self._drops = scores, drops
        self._order = np.argsort(-scores, kind="stable")

    def picks(self, turn: Turn) -> Array:
        """Closed nodes are passed over, and so stay in the graph."""
        return np.fromiter(islice(self._all(turn.closed), turn.wanted), np.int64)

    def _all(self, closed: Array) -> Iterator[int]:
        """Nodes join the heap in the order of their first scores, so it stays small."""
        scores, drops = self._scores.copy(), self._drops
        heap: list[tuple[float, int]] = []

        def down_to(bar: tuple[float, int]) -> Iterator[int]:
            while heap and heap[0] <= bar:
                score, node = heapq.heappop(heap)
                if -score > scores[node]:
                    heapq.heappush(heap, (-scores.item(node), node))
                    continue
                yield node
                row = slice(drops.indptr[node], drops.indptr[node + 1])
                scores[drops.indices[row]] -= drops.data[row]

        for node in map(int, self._order[~closed[self._order]]):
            heapq.heappush(heap, bar := (-self._scores.item(node), node))
            yield from down_to(bar)
        yield from down_to((math.inf, 0))
