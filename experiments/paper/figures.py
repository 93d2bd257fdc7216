"""Figures 6 to 14 of the paper, each from the results of its study."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from gpu_twoc import plots

PEAK_SETTINGS = (("wiki", 2), ("fb-politicians", 3))

Panel = tuple[str, Callable[..., Any], pd.DataFrame]  # a title, a plot and its rows

_cumulative = partial(plots.curves, cumulative=True)


def of(study: str, results: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """A study's figures, with their names."""
    match study:
        case "dynamics":
            unblocked = results.query("method == 'none'")
            blocked = results.query("threshold == 3 and budget in (0, 0.02)")
            panels = [
                ("no blocking", plots.curves, unblocked),
                ("no blocking", _cumulative, unblocked),
                ("threshold 3, budget 2%", _cumulative, blocked),
            ]
            yield "figure-6", _figure(panels)
        case "jazz":
            yield "figure-7", _by_scenario(results)
            rows = results.query("threshold == 2 and method in ('none', 'mcich', 'search', 'ilp')")
            panels = [("jazz, threshold 2", plot, rows) for plot in (plots.budgets, plots.split)]
            yield "figure-14", _figure(panels)
        case "grid":
            yield "grid", _by_scenario(results)
        case "efficacy":
            first = results["graph"].isin(["astroph", "fb-politicians", "wiki"])
            for is_first, rows in results.groupby(first):
                yield "figure-8" if is_first else "figure-9", _by_scenario(rows)
        case "limits":
            yield "figure-10", _by_scenario(results, columns=3)
        case "timing":
            groups = results.query("method != 'none'").groupby("threshold")
            yield "figure-11", _figure([(f"threshold {t}", plots.timings, r) for t, r in groups])
        case "peak":
            yield "figure-12", _figure(list(_peak_panels(results)), columns=2)
        case "seeding":
            yield "figure-13", _by_scenario(results.query("method != 'none'"))


def _by_scenario(results: pd.DataFrame, columns: int | None = None) -> Figure:
    """Infections against the budget; by default with a row for each graph."""
    groups = results.groupby(["graph", "threshold"], sort=False)
    panels = [(f"{graph}, threshold {t}", plots.budgets, rows) for (graph, t), rows in groups]
    return _figure(panels, columns or results["threshold"].nunique())


def _peak_panels(results: pd.DataFrame) -> Iterator[Panel]:
    for graph, threshold in PEAK_SETTINGS:
        rows = results[(results["graph"] == graph) & (results["threshold"] == threshold)]
        for budget in sorted(set(rows["budget"]) - {0}):
            title = f"{graph}, threshold {threshold}, budget {budget:.0%}"
            yield title, plots.curves, rows[rows["budget"].isin([0, budget])]


def _figure(panels: list[Panel], columns: int = 3) -> Figure:
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(5 * columns, 11), 3.8 * rows), layout="constrained")
    for place, (title, plot, results) in enumerate(panels, 1):
        plot(results, ax=figure.add_subplot(rows, columns, place, title=title))
    return figure
