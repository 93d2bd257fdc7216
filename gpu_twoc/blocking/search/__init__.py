"""The default method: local search on exact gains, close to the optimum at a heuristic's price.

    region, shave, anneal, communities, evolve   one contagion of one run, compiled
    moves                                        their kernel
    curves                                       the split of a budget among contagions
    network, runs                                one run, in any model
    trials, sampling                             plans judged by simulation

It starts from the plans of `mcich` and `degree`, and so never ends worse. Its own kernels run on
the host, and its simulations on the problem's back end. Its work is counted, not timed, and each
run has its own random stream.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch

from gpu_twoc.blocking import degree, mcich
from gpu_twoc.blocking.problem import Choice, Options, Problem, each_run
from gpu_twoc.blocking.search.runs import RunSearch
from gpu_twoc.blocking.search.sampling import improve
from gpu_twoc.blocking.search.trials import as_bits, as_bytes
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.progress import progress

_ADVISERS = 24  # runs whose own plans suggest candidates for a shared one
_ADVISER_EFFORT = 0.2


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""
    batch = problem.batch
    rising = sorted(set(budgets))
    search = _one_for_all if options.shared else _one_for_each
    plans = dict(zip(rising, search(problem, rising, options), strict=True))
    for budget in budgets:
        blocked = torch.from_numpy(plans[budget]).to(batch.device)
        yield Choice(blocked.expand(batch.runs, -1).contiguous())


def _one_for_each(problem: Problem, budgets: list[int], options: Options) -> list[Array]:
    batch = problem.batch
    by_mcich, by_degree = (
        [choice.blocked.cpu().numpy() for choice in method.choose(problem, budgets, options)]
        for method in (mcich, degree)
    )

    def search(run: int, pulse: Callable[[], None]) -> None:
        part = problem.part(slice(run, run + 1))
        own = RunSearch(part, [options.key, run], options.effort, pulse)
        for budget, first, second in zip(budgets, by_mcich, by_degree, strict=True):
            starts = [as_bits(blocked[run], batch.contagions) for blocked in (first, second)]
            first[run] = as_bytes(own.plan(budget, starts))

    each_run("searching", search, batch.runs)
    return by_mcich


def _one_for_all(problem: Problem, budgets: list[int], options: Options) -> list[Array]:
    batch = problem.batch

    # The largest outbreak with no effort, which only shaves it; then others, which are contained.
    advisers = [(int(problem.infected.amin(1).argmax()), 0.0)]
    advisers += [(run, _ADVISER_EFFORT) for run in range(min(batch.runs, _ADVISERS))]

    def advise(position: int, pulse: Callable[[], None]) -> list[Array]:
        run, effort = advisers[position]
        own = RunSearch(problem.part(slice(run, run + 1)), [options.key, run], effort, pulse)
        return [next(own.proposals(budget, [])) for budget in budgets]

    advice = zip(*each_run("searching", advise, len(advisers)), strict=True)
    by_degree = degree.choose(problem, budgets, options)
    plans = []
    with progress("searching", None, "step") as advance:
        for budget, baseline, proposals in zip(budgets, by_degree, advice, strict=True):
            starts = [as_bits(baseline.blocked[0].cpu().numpy(), batch.contagions), *proposals]
            random = np.random.default_rng([options.key, budget])
            plan = improve(problem, budget, starts, random, options.effort, lambda: advance(1))
            plans.append(as_bytes(plan)[None])
    return plans
