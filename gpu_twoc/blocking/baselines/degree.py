"""The high-degree baseline: vaccinate the nodes that count for the most others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gpu_twoc.blocking.baselines.ranked import first_in_order
from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.graph import influence


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""
    order = np.argsort(-influence(problem.batch.graph), kind="stable")
    return first_in_order(problem, budgets, options, lambda turn: order[: turn.enough])
