"""The highest degree among the nodes left, counted again after each pick.

A degree is a number of targets, or their weight in whole units, so that ties are exact.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gpu_twoc.blocking.baselines.greedy import Greedy
from gpu_twoc.blocking.baselines.ranked import by_masks, first_in_order
from gpu_twoc.blocking.baselines.remainder import without
from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.graph import targets
from gpu_twoc.graph.units import units
from gpu_twoc.runtime.arrays import Array


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""
    rows, whole = targets(problem.batch.graph), units(problem.batch.graph)
    values = np.ones(len(rows.nodes), np.int64) if whole is None else whole.targets.astype(np.int64)

    @by_masks
    def greedy(given: Array) -> Greedy:
        matrix = without(rows.holding(values), given)
        return Greedy(matrix.sum(1), matrix.T.tocsr())

    return first_in_order(problem, budgets, options, lambda turn: greedy(turn.given).picks(turn))
