"""The random baseline: vaccinate nodes drawn uniformly, afresh for each run and contagion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gpu_twoc.blocking.baselines.ranked import Turn, first_in_order
from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.runtime.arrays import Array


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""

    def draw(turn: Turn) -> Array:
        random = np.random.default_rng([options.key, turn.run, turn.contagion])
        return random.choice(problem.batch.nodes, turn.enough, replace=False)

    return first_in_order(problem, budgets, options, draw)
