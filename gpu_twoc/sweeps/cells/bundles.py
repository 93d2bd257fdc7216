"""Choosing and judging the plans of a bundle of scenarios, in few products."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, islice
from typing import NamedTuple

import torch

from gpu_twoc.backends import select_backend
from gpu_twoc.blocking.methods import check_budget, choices
from gpu_twoc.blocking.plan import Plan, evaluate
from gpu_twoc.blocking.problem import Choice, Problem
from gpu_twoc.estimation import Estimate, estimate_of
from gpu_twoc.graph import Graph
from gpu_twoc.model.batch import Batch
from gpu_twoc.simulation import outcome_of
from gpu_twoc.sweeps import UNBLOCKED, Cell
from gpu_twoc.sweeps.cells.columns import Rows, Sampled, parquet_of
from gpu_twoc.sweeps.cells.lanes import cells_at_once, stacked
from gpu_twoc.sweeps.grid import Sweep
from gpu_twoc.sweeps.means import means


class _Chosen(NamedTuple):
    cell: Cell
    choice: Choice
    seconds: float


class Bundle:
    """Scenarios that differ only in their threshold, simulated together with no blocking."""

    def __init__(
        self, sweep: Sweep, scenarios: tuple[Cell, ...], graph: Graph, backend: str
    ) -> None:
        self.sweep, self.scenarios, self.graph = sweep, scenarios, graph
        self.fresh_seeds = sweep.runs[scenarios[0].graph, scenarios[0].seeding].fresh
        batches = {cell.threshold: sweep.batch(cell, graph) for cell in scenarios}
        batch = stacked(list(batches.values()))
        self.runs, self.backend = batch.runs // len(batches), select_backend(backend, batch.device)
        self.rows = {label: self._rows(place) for place, label in enumerate(batches)}
        self.whole = self._problem(batch)
        infected = self.whole.infected  # now, so that no method's time includes it
        self.problems = dict.fromkeys(batches, self.whole)
        if len(batches) > 1:
            for label, own in batches.items():
                self.problems[label] = self._problem(own)
                vars(self.problems[label])["infected"] = infected[self.rows[label]]

    def results(self, task: Sequence[Cell]) -> Iterator[tuple[Cell, bytes]]:
        """The Parquet files of some cells of one method, in any order."""
        entry = self.sweep.methods.get(task[0].method, {"shared": True})
        # A bound takes long, and a cell that has one should not wait for the next.
        size = 1 if entry.get("bound") else cells_at_once(self.sweep, task[0])
        for _, alike in groupby(self._chosen(task), lambda one: [x is None for x in one.choice]):
            while group := list(islice(alike, size)):
                yield from self._judged(group, bool(entry.get("shared")))

    def _chosen(self, task: Sequence[Cell]) -> Iterator[_Chosen]:
        entry = self.sweep.methods.get(task[0].method, {})
        thresholds = list(dict.fromkeys(cell.threshold for cell in task))
        if entry.get("method") == "mcich" and len(thresholds) > 1:
            # It draws nothing, so a run's plan does not depend on its place in the stack.
            budgets = list(dict.fromkeys(cell.budget for cell in task))
            for cell, choice, seconds in self._choices(self.whole, task[0], budgets):
                cells = [one for one in task if one.budget == cell.budget]
                for one in cells:
                    rows = self.rows[one.threshold]
                    own = Choice._make(part if part is None else part[rows] for part in choice)
                    yield _Chosen(one, own, seconds / len(cells))
            return
        for threshold in thresholds:
            cells = [cell for cell in task if cell.threshold == threshold]
            yield from self._choices(self.problems[threshold], cells[0], [c.budget for c in cells])

    def _choices(self, problem: Problem, cell: Cell, budgets: list[str]) -> Iterator[_Chosen]:
        """For the cells that are like `cell` but for their budget."""
        if cell.method == UNBLOCKED:
            yield _Chosen(cell, Choice(torch.zeros_like(problem.batch.states)), 0.0)
            return
        method, options = self.sweep.options(cell.method, problem.batch.chance is not None)
        cells = [cell._replace(budget=budget) for budget in budgets]
        found = choices(problem, method, list(map(self._count, cells)), options)
        for one in cells:
            start = time.perf_counter()
            choice = next(found)
            yield _Chosen(one, choice, time.perf_counter() - start)

    def _judged(self, group: list[_Chosen], shared: bool) -> Iterator[tuple[Cell, bytes]]:
        """Simulate the choices as one batch, and shared ones on fresh seeds too."""
        start = time.perf_counter()
        batch = stacked([self.problems[one.cell.threshold].batch for one in group])
        parts = zip(*(one.choice for one in group), strict=True)
        choice = Choice._make(None if part[0] is None else _joined(part) for part in parts)
        plan = evaluate(self._problem(batch), choice)
        plan.outcome.new_infections.cpu()  # wait for a GPU
        judging = (time.perf_counter() - start) / len(group)
        fresh = self._on_fresh_seeds(plan.outcome._batch) if shared else None
        rows = Rows.of(plan, choice.blocked, outcome_of(fresh, self.backend) if fresh else None)
        for place, (cell, _, seconds) in enumerate(group):
            own, sampled = rows.part(self._rows(place)), self._sampled(cell, plan, fresh)
            count = self._count(cell)
            yield cell, parquet_of(cell, self.graph, count, own, seconds + judging, sampled)

    def _on_fresh_seeds(self, batch: Batch) -> Batch | None:
        if self.fresh_seeds is None:
            return None
        states = self.fresh_seeds.dense(batch.device)
        return replace(batch, states=states.repeat(batch.runs // self.runs, 1))

    def _sampled(self, cell: Cell, plan: Plan, fresh: Batch | None) -> Sampled | None:
        """Under chance, where the bundle is one scenario and the plan is one cell's."""
        if self.whole.batch.chance is None:
            return None
        assert plan.estimate is not None
        if cell.method == UNBLOCKED:
            vars(self).setdefault("_baseline", plan.estimate)
        on_fresh = None
        if fresh is not None:
            baseline = self._fresh_baseline
            judged = baseline if cell.method == UNBLOCKED else self._estimate(fresh)
            on_fresh = means(judged, baseline)
        unknown = plan.estimate if self.whole.batch.imported else None
        return Sampled(self.sweep.samples, means(plan.estimate, self._baseline), on_fresh, unknown)

    @cached_property
    def _baseline(self) -> Estimate:
        return self._estimate(self.whole.batch)

    @cached_property
    def _fresh_baseline(self) -> Estimate:
        batch = self._on_fresh_seeds(self.whole.batch)
        assert batch is not None
        return self._estimate(batch)

    def _estimate(self, batch: Batch) -> Estimate:
        return estimate_of(batch, self.backend, self.sweep.samples)

    def _problem(self, batch: Batch) -> Problem:
        return Problem(batch, self.backend, self.sweep.samples)

    def _rows(self, place: int) -> slice:
        return slice(place * self.runs, (place + 1) * self.runs)

    def _count(self, cell: Cell) -> int:
        budget = 0 if cell.method == UNBLOCKED else self.sweep.budgets[cell.budget]
        return check_budget(budget, self.graph.num_nodes)


def _joined(tensors: Sequence[torch.Tensor]) -> torch.Tensor:
    return tensors[0] if len(tensors) == 1 else torch.cat(list(tensors))
