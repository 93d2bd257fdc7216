"""The moves on a region, as Python calls them.

They share one kernel. They call each other, and Numba would compile each again in every kernel.
"""

from __future__ import annotations

from gpu_twoc.blocking.search.regions.anneal import ANY_BORDER, anneal
from gpu_twoc.blocking.search.regions.evolve import approach, evolve, grow_from_seeds
from gpu_twoc.blocking.search.regions.region import Region, clear, recall
from gpu_twoc.blocking.search.regions.shave import mark_most_needed, shave
from gpu_twoc.runtime.jit.compiler import int64, kernel

GROW, RECALL, SHAVE, SHAVE_AND_SETTLE, EVOLVE, APPROACH, SMOOTH = range(7)


def move(
    region: Region, kind: int, border: int = 0, budget: int = 0, until: int = 0, price: float = 1.0
) -> None:
    """Make a move towards a border of this size.

    Only `EVOLVE` has a `budget` and an `until`, and only `APPROACH` and `SMOOTH` a `price`.
    """
    _move(region, kind, int(border), int(budget), int(until), float(price))


@kernel
def _move(region: Region, kind: int, border: int, budget: int, until: int, price: float) -> None:
    if kind == GROW:
        grow_from_seeds(region)
    elif kind == RECALL:
        recall(region, border)
    elif kind == EVOLVE:
        evolve(region, border, budget, until)
    elif kind == APPROACH:
        approach(region, border, price)
    elif kind == SMOOTH:
        mark_most_needed(region, int64(1000))
        anneal(region, price, 0.2, 3.0, ANY_BORDER)
    else:
        price = max(shave(region, border), 1.0)
        if kind == SHAVE_AND_SETTLE:
            clear(region.marked)
            anneal(region, price, 0.0, 1.0, ANY_BORDER)
