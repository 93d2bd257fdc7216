"""Plans that no method of ours chooses anew: the user's own, and those kept from fewer runs."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.blocking.plan import Plan, meets
from gpu_twoc.blocking.problem import Choice, Problem
from gpu_twoc.model.states import vaccinations
from gpu_twoc.runtime.pending import Pending
from gpu_twoc.sweeps import FILE, Cell, functions, own
from gpu_twoc.sweeps.entries import within
from gpu_twoc.sweeps.grid import Sweep


def without_first(problem: Problem, runs: int) -> Problem:
    """The problem with no seeds in its first runs, which then leave a method nothing to do.

    The others keep their places, from which their random streams follow.
    """
    states = problem.batch.states.clone()
    states[:runs] = 0
    return Problem(replace(problem.batch, states=states), problem.backend, problem.samples)


def continued(kept: Choice, choice: Choice) -> Choice:
    """`choice`, with its first runs as in `kept`."""
    return Choice._make(
        new if new is None or old is None else torch.cat([old.to(new.device), new[len(old) :]])
        for old, new in zip(kept, choice, strict=True)
    )


def own_choice(sweep: Sweep, problem: Problem, cell: Cell) -> Choice:
    """The checked plan of a cell whose method is a file or a function."""
    batch, entry, count = problem.batch, sweep.methods[cell.method], sweep.count(cell)
    shared = bool(entry.get("shared"))
    with within(f"method {cell.method}"):
        if entry["method"] == FILE:
            plan = sweep.plans[sweep.plan_key(cell)].dense(torch.device("cpu"))
        else:
            plan = _called(sweep, problem, cell)
        rules = batch.blocked, batch.eligible, batch.graph.labels
        new = own.new_vaccinations(plan, count, shared, *rules)
    blocked = batch.placed(new).expand(batch.runs, -1).contiguous()
    if not shared:
        return Choice(blocked)
    met = meets(problem.outcome(blocked), None)  # it is optimal for all runs, or not at all
    return Choice(blocked, None, met.all().expand_as(met).contiguous())


def _called(sweep: Sweep, problem: Problem, cell: Cell) -> Tensor:
    """What a function answers. It gets copies, and a generator apart from the judging draws."""
    batch, function = problem.batch, sweep.functions[cell.method]
    states = sweep.runs[cell.graph, cell.seeding].unknown or batch.states
    offered = sweep.model(cell) | {"eligible": batch.eligible, "blocked": batch.blocked}
    keywords = functions.keywords_for(function, offered)
    states, threshold, keywords = copy.deepcopy((states, sweep.threshold(cell), keywords))
    (rng,) = np.random.default_rng(sweep.settings["rng"]).spawn(1)
    answer = function(batch.graph, states, threshold, sweep.count(cell), rng, **keywords)
    answer = answer.blocked if isinstance(answer, Plan) else answer
    pending = Pending()
    plan = vaccinations("its plan", answer, batch.graph, batch.states, batch.contagions, pending)
    if plan is None:
        raise TypeError("the function returned None, and must return vaccinations")
    pending.settle()
    return plan
