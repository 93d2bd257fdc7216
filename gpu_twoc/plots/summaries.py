"""Plots of a sweep's results, as in Figures 7 to 11, 13 and 14 of Carscadden et al. 2022."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gpu_twoc.plots import style
from gpu_twoc.sweeps import SCENARIO, UNBLOCKED

if TYPE_CHECKING:
    import pandas as pd

_SETTINGS = (*SCENARIO, "method", "budget", "budget_count", "nodes")


def budgets(results: pd.DataFrame, *, y: str = "fraction", ax: Axes | None = None) -> Axes:
    """Plot infections against the budget: the mean over runs, in a band of one standard deviation.

    Args:
        results: Rows of `load_results`: a line for each method and scenario.
        y: The column to plot.
        ax: The axes to draw on.
    """
    style.check_results(results, [*_SETTINGS, y])
    results = results.dropna(subset=y).astype({y: float})
    if results.empty:
        raise ValueError(f"results has no values of {y} to plot")
    ax = style.axes(ax)
    spent, x_label = _budget_axis(results, ax)
    results = results.assign(x=spent)
    ends = results["x"].max() or 1
    handles = []
    for rows, look in style.series(results, SCENARIO, ax):
        summary = rows.groupby("x")[y].agg(["mean", "std"]).fillna(0)
        unblocked = rows["method"].iloc[0] == UNBLOCKED
        if unblocked:
            summary = summary.reindex([0, ends], method="ffill")
        x, mean, spread = summary.index, summary["mean"], summary["std"]
        handles += ax.plot(x, mean, **style.marked(look))
        band = {"color": look["color"], "alpha": 0.06 if unblocked else 0.14}
        if len(x) == 1:
            ax.vlines(x, mean - spread, mean + spread, linewidth=8, **band)
        else:
            ax.fill_between(x, mean - spread, mean + spread, linewidth=0, **band)
    style.from_zero(ax)
    y_label = style.FRACTION if y == "fraction" else style.literal(y.replace("_", " "))
    return style.finish(ax, handles, x_label, y_label)


def split(results: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the mean share of the budget that goes to each contagion, against the budget.

    Args:
        results: Rows of `load_results`: a line for each method, scenario and contagion.
        ax: The axes to draw on.
    """
    style.check_results(results, [*_SETTINGS, "vaccinations_1"])
    results = results[results["budget_count"] > 0]
    if results.empty:
        raise ValueError("results has no rows with a budget above 0")
    ax = style.axes(ax)
    spent, x_label = _budget_axis(results, ax)
    used = results.filter(regex=r"^vaccinations_\d$")
    shares = results[list(_SETTINGS)].assign(x=spent, used=used.to_numpy().tolist()).explode("used")
    shares["contagion"] = np.tile(np.arange(used.shape[1]) + 1, len(used))
    handles = []
    for rows, look in style.series(shares, [*SCENARIO, "contagion"], ax):
        mean = (rows["used"].astype(float) / rows["budget_count"]).groupby(rows["x"]).mean()
        handles += ax.plot(mean.index, mean, **style.marked(look))
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(style.percent)
    return style.finish(ax, handles, x_label, "share of the budget used")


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
    methods = style.series(results, [], ax)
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


def _budget_axis(results: pd.DataFrame, ax: Axes) -> tuple[pd.Series, str]:
    """Each row's place on the x axis, and the axis's label: in counts, if all budgets are."""
    is_count = results["budget"] == results["budget_count"]
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_count.all()))
    if is_count.all():
        return results["budget"], "budget, in vaccinations"
    ax.xaxis.set_major_formatter(style.percent)
    shares = results["budget"].mask(is_count, results["budget"] / results["nodes"])
    return shares, "budget, as a share of the nodes"
