"""The order of a plan's vaccinations as a CSV file. Its first rows can be read as a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

from gpu_twoc.blocking.plan import Plan
from gpu_twoc.blocking.problem import Problem
from gpu_twoc.runtime.progress import progress
from gpu_twoc.tables.fields import label_field
from gpu_twoc.tables.output import write_csv

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["rank", "node", "contagion", "new_infections"]


def write_ranking(path: str | PathLike[str], plan: Plan) -> None:
    """Write the rows of `plan.ranking(run)` for each run, after a column `run`.

    A plan for any seeds has one order and no `run`, and its infections are means over the runs.
    """
    batch, header = plan.outcome._batch, ",".join(_COLUMNS)
    with progress("rankings", batch.runs) as advance:

        def block(run: int) -> str:
            lines = _lines(plan.ranking(run), f"{run},")
            advance(1)
            return lines

        if plan._shared or batch.imported:
            write_csv(path, header, [_lines(_over_runs(plan, advance), "")], batch.graph.labels)
        else:
            write_csv(path, f"run,{header}", map(block, range(batch.runs)), batch.graph.labels)


def _over_runs(plan: Plan, advance: Callable[[int], object]) -> pd.DataFrame:
    """The one order of all runs, which is costly to find, with their mean infections."""
    from gpu_twoc.blocking.ranking import infections_after  # which imports Numba

    ranking, batch = plan.ranking(), replace(plan.outcome._batch, eligible=None)
    nodes = batch.graph.index(ranking["node"].tolist()).cpu().numpy()
    order = (ranking["contagion"].to_numpy() - 1) * batch.nodes + nodes
    samples = 1 if plan.estimate is None else plan.estimate.new_infections.shape[1]
    whole = Problem(replace(batch, blocked=plan._given), plan.outcome._backend, samples)
    total = ranking["new_infections"].to_numpy()
    for run in range(1, batch.runs):
        total = total + infections_after(whole.run(run), order)
        advance(1)
    return ranking.assign(new_infections=total / batch.runs)


def _lines(ranking: pd.DataFrame, start: str) -> str:
    rows = zip(*(ranking[name].tolist() for name in _COLUMNS), strict=True)
    return "".join(
        f"{start}{rank},{label_field(node)},{contagion},{left}\n"
        for rank, node, contagion, left in rows
    )
