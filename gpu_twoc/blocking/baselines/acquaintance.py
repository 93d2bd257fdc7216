"""Acquaintance immunisation: vaccinate a random neighbour of a random node (Cohen et al. 2003).

A node names one of its sources, in proportion to their weights. That is repeated until enough
different nodes are named, afresh for each run and contagion. Here each node draws the time at which
it would first be named, which gives the same order with no repeats. Those whom nobody can name come
last, at random.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gpu_twoc.blocking.baselines.ranked import Turn, first_in_order
from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.graph import sources, weights
from gpu_twoc.runtime.arrays import Array


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""
    nodes, rows, values = (
        problem.batch.nodes,
        sources(problem.batch.graph),
        weights(problem.batch.graph),
    )
    values = np.ones(len(rows.nodes)) if values is None else values
    rates = np.bincount(rows.nodes, values / rows.sums(values).repeat(rows.degrees()), nodes)

    def draw(turn: Turn) -> Array:
        random = np.random.default_rng([options.key, turn.run, turn.contagion])
        times = random.exponential(size=nodes) / np.maximum(rates, 1e-200)
        first = np.argpartition(times, turn.enough - 1)[: turn.enough]
        return np.asarray(first[np.argsort(times[first])])

    return first_in_order(problem, budgets, options, draw)
