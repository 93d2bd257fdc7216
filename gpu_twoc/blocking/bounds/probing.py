"""Proving that hubs are exposed: that no plan within a budget spares them but by vaccination.

The relaxation is weakest where a larger budget would contain the outbreak. It then buys a share of
that plan, and saves that share of everyone. But a hub is spared or not: if a certificate keeps its
u below 1, it is 0. From then on the hub is a source of infection beyond the narrow place, which
makes the next proof easier, and the share that can be bought shrinks with each.

A contagion may get only part of the budget. So where no hub gives way, probing goes on at the
largest budget at which one does.
"""

from __future__ import annotations

import math

import numpy as np

from gpu_twoc.blocking.bounds.relaxation import Allowance, Certificate, Relaxation
from gpu_twoc.runtime.arrays import Array

# Before the first success at a budget, and after it: the rounds for a hub, and the hubs that may
# fail in a row.
_PATIENCE = (160, 4), (50, 12)
_REVIEW = 10  # successes between looks for the cases that they expose by simple counting
_NEARNESS = 2  # an exposed source recommends a hub as much as this many others


def probe(relaxation: Relaxation, budget: int, least: int, allowed: Allowance) -> Array:
    """For each case, the largest budget from `least` up at which it is proven exposed, or -1."""
    proven = np.full(relaxation.cases, -1)
    while budget >= least and allowed.used(relaxation.work) < 1:
        exposed, promise = _expose(relaxation, budget, proven >= 0, allowed)
        proven[exposed & (proven < 0)] = budget
        budget = min(math.floor(0.9 * budget), promise)
    return proven


def _expose(
    relaxation: Relaxation, budget: int, known: Array, allowed: Allowance
) -> tuple[Array, int]:
    """The cases exposed at this budget, and a lower budget at which those that failed may be."""
    arcs = relaxation.cascade.targets
    need = relaxation.need(budget, known)
    near = relaxation.links @ (need <= 0)  # the exposed sources
    retry = np.zeros(relaxation.cases)  # how many of them a case that failed must have first
    failures: list[int] = []  # since the last success, what each promised
    wins = 0
    while allowed.used(relaxation.work) < 1 and len(failures) < _PATIENCE[wins > 0][1]:
        hopeful = (need > 0) & (relaxation.widths > budget) & (near >= retry)
        if not hopeful.any():
            failures.append(int((relaxation.widths * (need > 0)).max() * 0.7))
            break
        goal = int(((relaxation.widths + _NEARNESS * near * (wins > 0)) * hopeful).argmax())
        promise = _attempt(relaxation, need, goal, budget, _PATIENCE[wins > 0][0], allowed)
        if promise < budget:
            retry[goal], failures = 1.3 * near[goal] + 2, [*failures, promise]
            continue
        need[goal], wins, failures = 0, wins + 1, []
        near[arcs.indices[arcs.indptr[goal] : arcs.indptr[goal + 1]]] += 1
        if wins % _REVIEW == 0:
            need = relaxation.need(budget, need <= 0)
            near = relaxation.links @ (need <= 0)
    return need <= 0, max(failures, default=0)


def _attempt(
    relaxation: Relaxation, need: Array, goal: int, budget: int, rounds: int, allowed: Allowance
) -> int:
    """The budget, if the goal is proven exposed at it; else a lower one at which it may be."""
    total = budget / 4  # u is in proportion to z until it reaches 1, where the gradient is lost
    certificate = Certificate(relaxation, total, goal)
    for done in range(1, rounds + 1):
        if allowed.used(0) >= 1:  # only the clock ends an attempt that has begun
            return 0
        u = certificate.advance(need, total)
        if done % 2 or done == rounds:
            reach = int((certificate.saved(budget) < 1).sum()) - 1
        if reach == budget:
            certificate.claim(budget)
            break
        # What it costs to spare the goal with this z. Early rows are loose, and understate it.
        cost = total / u if u else total
        if cost < budget * (1 - 0.4 / math.sqrt(done)):
            return math.floor((cost + budget) / 2)
    return reach
