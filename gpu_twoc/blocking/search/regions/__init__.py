"""Planning for one known outbreak, by reshaping it.

    region, shave, anneal, communities, evolve   one contagion of one run, compiled
    moves                                        their kernel
    band, cuts                                   moving a whole border, by a minimum cut
    places                                       which communities to give up, and which to save
    curves                                       the split of a budget among contagions
    network                                      a run's model in those terms

Regions describe independent contagions that run to their end exactly, and cooperating ones too, as
one contagion on a doubled graph. Where contagions compete or `max_steps` stops them early, regions
only propose plans.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from gpu_twoc.backends.ordering import ordered
from gpu_twoc.blocking.search.regions.curves import Curve, best_plan
from gpu_twoc.blocking.search.regions.network import doubled, networks_of
from gpu_twoc.blocking.search.task import Task
from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime.arrays import Array


def are_exact(run: Batch) -> bool:
    """Whether regions describe this run's model."""
    competing = run.coupled is not None and bool((run.coupled > run.thresholds).any())
    return run.max_steps is None and not competing


class Regions:
    """An improver for one run, with nothing left to chance."""

    def __init__(self, task: Task) -> None:
        self._effort, self._pulse = effort, pulse = task.effort, task.pulse
        batch, key = task.batch, task.key
        self._rank = ordered(batch.graph).rank
        self._order = np.argsort(self._rank)
        streams = iter(np.random.default_rng(key).integers(2**63, size=2 * batch.contagions + 1))
        networks = networks_of(batch, task.problem.open(), self._order)
        # For each contagion, a curve under each of its thresholds.
        self._curves = [
            [Curve(one, next(streams), effort, pulse) for one in own] for own in networks
        ]
        self._exact = are_exact(batch)
        self._joint = None
        if self._exact and batch.coupled is not None:
            self._joint = Curve(doubled(batch, networks), next(streams), effort, pulse)

    def improve(self, budget: int, starts: Sequence[Array], /) -> Sequence[Array]:
        """Where regions are exact, one plan that is at least as good as each of the starts."""
        proposals = list(self.proposals(budget, starts))
        if not self._exact:
            return [*starts, *proposals]
        if self._joint is None:
            return proposals
        flat = [plan[:, self._order].reshape(1, -1) for plan in (*starts, *proposals)]
        plan = best_plan([self._joint], budget, flat, 2 * self._effort, self._pulse)
        return [plan.reshape(2, -1)[:, self._rank]]

    def proposals(self, budget: int, starts: Sequence[Array]) -> Iterator[Array]:
        """The best plans if the contagions were independent and ran to their end.

        Interacting contagions get one for each choice of their thresholds, and since stopping one
        may stop both, those that spend everything on one.
        """
        starts = [start[:, self._order] for start in starts]
        choices = list(itertools.product(*self._curves))
        effort = self._effort / len(choices)
        for curves in choices:
            yield best_plan(curves, budget, starts, effort, self._pulse)[:, self._rank]
        for contagion, own in enumerate(self._curves if len(choices) > 1 else ()):
            for curve in own:
                plan = np.zeros((2, len(self._rank)), np.bool_)
                plan[contagion] = best_plan([curve], budget, [], effort, self._pulse)[0]
                yield plan[:, self._rank]
