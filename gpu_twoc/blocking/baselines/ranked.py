"""Vaccinating nodes in a given order, as all baselines do (Carscadden et al. 2022, 4.4)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from torch import Tensor

from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.blocking.split import share_out
from gpu_twoc.model.options import MAX_CONTAGIONS
from gpu_twoc.runtime.arrays import Array

T = TypeVar("T")


class Turn(NamedTuple):
    """One contagion of one run, for which to pick. Masks are `bool [nodes]`."""

    run: int
    contagion: int
    wanted: int  # the number to pick
    given: Array  # those who are vaccinated already
    barred: Array  # those, and all who are not eligible
    closed: Array  # those, and the seeds

    @property
    def enough(self) -> int:
        """So many distinct nodes hold enough that are not closed, if the graph does."""
        return min(self.wanted + int(np.count_nonzero(self.closed)), len(self.closed))


def first_in_order(
    problem: Problem, budgets: Sequence[int], options: Options, order: Callable[[Turn], Array]
) -> Iterator[Choice]:
    """Spend each contagion's part of each budget on the first nodes that are not closed.

    `order` gives distinct nodes, the most wanted first. A shared plan splits the budget by the
    outbreaks of all runs together, and knows no seeds.
    """
    batch, infected = problem.batch, problem.infected.cpu()
    nobody = np.zeros((1, batch.nodes), np.uint8)
    if options.shared:
        infected, states = infected.sum(0, keepdim=True), nobody
    else:
        states = batch.states.cpu().numpy()
    opened = problem.open(options.shared)
    given = nobody if batch.blocked is None else batch.blocked.cpu().numpy()
    barred = nobody if opened is None else ~opened
    tables = given, barred, states if opened is None else states | barred

    def pick(contagion: int, allowed: Tensor, blocked: Tensor) -> Tensor:
        bit, used = np.uint8(1 << contagion), []
        for run, (plan, count) in enumerate(zip(blocked.numpy(), allowed.tolist(), strict=True)):
            masks = (table[min(run, len(table) - 1)] & bit > 0 for table in tables)
            nodes = order(turn := Turn(run, contagion, count, *masks))
            nodes = nodes[~turn.closed[nodes]][:count]
            plan[nodes] |= bit
            used.append(len(nodes))
        return allowed.new_tensor(used)

    for budget in budgets:
        blocked = share_out(batch, budget, infected, options.split, pick)
        yield Choice(blocked.to(batch.device).expand(batch.runs, -1).contiguous())


def by_masks(make: Callable[..., T]) -> Callable[..., T]:
    """`make(*masks)`, which turns with the same masks share."""

    @lru_cache(MAX_CONTAGIONS)
    def kept(*masks: bytes) -> T:
        return make(*(np.frombuffer(mask, np.bool_) for mask in masks))

    return lambda *masks: kept(*(mask.tobytes() for mask in masks))
