"""The means of a sweep's cells, as a table for people to read."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gpu_twoc.sweeps import SCENARIO, UNBLOCKED

if TYPE_CHECKING:
    import pandas as pd


def mean_table(results: pd.DataFrame) -> pd.DataFrame:
    """The mean `fraction`, with a row for each scenario and budget and a column for each method.

    The case with no blocking is in every row. A shared plan has a second column, for fresh seeds.
    """
    import pandas as pd

    rows = []
    for scenario, runs in results.groupby(list(SCENARIO), sort=False):
        unblocked = runs["method"] == UNBLOCKED
        baseline = runs.loc[unblocked, "fraction"].mean()
        runs = runs if unblocked.all() else runs[~unblocked]
        by_cell = runs.groupby(["budget_count", "budget", "method"], sort=False)
        means = by_cell[["fraction", "fresh_fraction"]].mean()
        for (count, budget), cells in means.groupby(level=[0, 1]):
            row = {UNBLOCKED: baseline}
            for (_, _, method), (fitted, fresh) in cells.iterrows():
                row[method] = fitted
                if method != UNBLOCKED and pd.notna(fresh):
                    row[f"{method}, fresh seeds"] = fresh
            rows.append(([*scenario, budget_text(budget, count)], row))
    settings, values = zip(*rows, strict=True)
    return pd.concat(
        [pd.DataFrame(settings, columns=[*SCENARIO, "budget"]), pd.DataFrame(values)], axis=1
    )


def budget_text(budget: float, count: int) -> str:
    """A budget as people write it, from the columns `budget` and `budget_count`."""
    return str(count) if budget == count else f"{100 * budget:g}%"
