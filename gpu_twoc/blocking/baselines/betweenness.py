"""The highest betweenness among the nodes left, from sampled sources, in rounds.

The first rounds pick one node each, and later ones a share of the picks so far. So the order does
not depend on the budget, and all runs share it: a seed is passed over, but counts as gone from then
on. A tie's length is the inverse of its weight. Among equals, or where no path is left, the most
outgoing weight comes first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import scipy.sparse

from gpu_twoc.blocking.baselines.paths import dependencies
from gpu_twoc.blocking.baselines.ranked import Turn, by_masks, first_in_order
from gpu_twoc.blocking.baselines.remainder import remainder, without
from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.progress import progress

_PACE = 0.12  # the share of the picks so far that a round adds
_FEWEST_SOURCES, _ARCS_IN_A_ROUND = 32, 6e6  # so a small graph has every node as a source
_SOURCES_AT_ONCE = 8


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""

    @by_masks
    def rounds(given: Array, barred: Array) -> _Rounds:
        return _Rounds(remainder(problem.batch.graph, given), barred, options.key)

    def order(turn: Turn) -> Array:
        return rounds(turn.given, turn.barred).until(turn.wanted, turn.closed)

    return first_in_order(problem, budgets, options, order)


class _Rounds:
    def __init__(self, matrix: scipy.sparse.csr_array, barred: Array, key: int) -> None:
        self._matrix, self._barred = matrix, barred.copy()
        self._random, self._picks = np.random.default_rng(key), np.empty(0, np.int64)

    def until(self, count: int, closed: Array) -> Array:
        """The picks, once so many of them are not closed, or none is left."""
        with progress("ranking", count, "node") as advance:
            done = 0
            while True:
                found = min(int(np.count_nonzero(~closed[self._picks])), count)
                advance(found - done)
                if (done := found) == count or self._barred.all():
                    return self._picks
                more = max(int(_PACE * len(self._picks)), 1)
                picks = most_between(self._matrix, self._barred, more, self._random)
                self._barred[picks], self._picks = True, np.append(self._picks, picks)
                gone = np.bincount(picks, minlength=len(closed)) > 0
                self._matrix = without(self._matrix, gone)


def most_between(
    matrix: scipy.sparse.csr_array,
    barred: Array,
    count: int,
    random: np.random.Generator,
    arcs: float = _ARCS_IN_A_ROUND,
) -> Array:
    """One round's picks from a `remainder`, for which about so many arcs are read."""
    strengths = matrix.sum(1)
    origins = np.flatnonzero(strengths).astype(np.uint32)
    if len(origins) > (most := max(_FEWEST_SOURCES, int(arcs / (matrix.nnz + len(barred))))):
        origins = random.choice(origins, most, replace=False)
    starts, nodes = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
    alike = not matrix.nnz or matrix.data.min() == matrix.data.max()
    lengths = np.empty(0) if alike else np.minimum(matrix.data.max() / matrix.data, 1e15)
    parts = np.array_split(origins, min(len(origins) // _SOURCES_AT_ONCE + 1, 16))
    scores = np.sum(threads.each(partial(dependencies, starts, nodes, lengths), parts), 0)
    order = np.lexsort((-strengths, -np.round(scores / max(scores.max(), 1), 11)))
    return np.asarray(order[~barred[order]][:count])
