"""The plan that `ilp` starts from: that of `search`, or the best that there is time for.

`search` counts its work and has no plan until it ends. So it runs at a low effort first, and at the
full one as long as time allows. The last plan that was finished stands.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from torch import Tensor

from gpu_twoc.blocking import mcich, search
from gpu_twoc.blocking.baselines import degree
from gpu_twoc.blocking.problem import Options, Problem
from gpu_twoc.runtime import clock

_LOW, _MIDDLE = 1 / 16, 1 / 4  # shares of the effort


def start_within(
    problem: Problem, budget: int, options: Options, deadline: float
) -> tuple[Tensor, bool]:
    """A plan, `uint8 [runs, nodes]`, by a deadline on `clock`, and whether it is `search`'s own."""

    def searched(share: float) -> Tensor:
        lowered = replace(options, effort=share * options.effort)
        return next(search.choose(problem, [budget], lowered)).blocked

    plan, begun = None, clock.now()
    with suppress(clock.OutOfTime), clock.until(deadline):
        plan = searched(_LOW)
        now = clock.now()
        if (now - begun) / _LOW > deadline - now:  # the full effort may not fit
            plan = searched(_MIDDLE)
        return searched(1), True
    if plan is None:
        plan = next(
            (degree if options.shared else mcich).choose(problem, [budget], options)
        ).blocked
    return plan, False
