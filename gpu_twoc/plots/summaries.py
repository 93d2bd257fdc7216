"""Plots of a sweep's results, as in Figures 11, 13 and 14 of Carscadden et al. 2022."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from gpu_twoc.plots import looks, style
from gpu_twoc.plots.x_axis import placed

if TYPE_CHECKING:
    import pandas as pd


def split(results: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the mean share of the budget that goes to each contagion, against the budget.

    Args:
        results: Rows of `load_results`: a line for each method, scenario and contagion.
        ax: The axes to draw on.
    """
    style.check_results(results, [*style.SETTINGS, "vaccinations_1"])
    results = results[results["budget_count"] > 0]
    if results.empty:
        raise ValueError("results has no rows with a budget above 0")
    ax = style.axes(ax)
    along = placed(results, "budget")
    along.mark(ax)
    used = results.filter(regex=r"^vaccinations_\d$")
    scenario = along.settings
    shares = (
        along.rows[list({*style.SETTINGS, *scenario, "x"})]
        .assign(used=used.to_numpy().tolist())
        .explode("used")
    )
    shares["contagion"] = np.tile(np.arange(used.shape[1]) + 1, len(used))
    shares.attrs = results.attrs
    lines = []
    for rows, look in looks.series(shares, [*scenario, "contagion"], ax):
        mean = (rows["used"].astype(float) / rows["budget_count"]).groupby(rows["x"]).mean()
        lines.append((mean.index, mean, look))
    handles = looks.draw(ax, lines)
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(style.percent)
    return style.finish(ax, handles, along.label, "share of the budget used")


def timings(results: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot each method's seconds for one run and budget, on each graph from the smallest up.

    A bar is the mean over cells, and its line reaches up by one standard deviation.

    Args:
        results: Rows of `load_results`.
        ax: The axes to draw on.
    """
    style.check_results(results, ["graph", "method", "nodes", "seconds"])
    graphs = results.sort_values("nodes", kind="stable")["graph"].unique()
    ax = style.axes(ax)
    methods = looks.series(results, [], ax)
    width = 0.8 / len(methods)
    handles: list[Any] = []
    for place, (rows, look) in enumerate(methods):
        seconds = rows.groupby("graph")["seconds"].agg(["mean", "std"]).reindex(graphs)
        x = np.arange(len(graphs)) - 0.4 + (place + 0.5) * width
        handles.append(ax.bar(x, seconds["mean"], width, label=look["label"], color=look["color"]))
        ax.vlines(x, seconds["mean"], seconds["mean"] + seconds["std"], color="0.3", linewidth=1)
    ax.set_yscale("log")
    ax.set_ylim(bottom=10 ** np.floor(np.log10(ax.get_ylim()[0])))
    ax.set_xticks(range(len(graphs)), [style.literal(graph) for graph in graphs], usetex=False)
    if len(graphs) > 3:
        for label in ax.get_xticklabels():
            label.set(rotation=25, horizontalalignment="right", rotation_mode="anchor")
    style.finish(ax, handles, "", "seconds for one run and budget")
    style.legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
