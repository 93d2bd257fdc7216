"""Infections against time, as in Figures 6 and 12 of Carscadden et al. 2022."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gpu_twoc.plots import looks, outbreaks, style
from gpu_twoc.plots.stages import compartments
from gpu_twoc.plots.time_axis import time_axis
from gpu_twoc.sweeps import has_unknown_seeds
from gpu_twoc.sweeps.curves import MOST_BINS, Binned, width_for
from gpu_twoc.tables.atomic import atomic_path, check_writable

if TYPE_CHECKING:
    from gpu_twoc.runtime.arrays import Array

_MOST_RATES = 100  # points of a line of new infections over time; more would show only noise


def curves(
    results: outbreaks.Results,
    *,
    cumulative: bool = False,
    band: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the new infections of each step, over all contagions, as a mean over the runs.

    Where a step's length is known, the axis is in days, hours or minutes. Over many steps of a
    model with time, new infections are shown as a rate.

    Args:
        results: An outcome or an estimate, several by label, or rows of `load_results`: a line for
            each cell.
        cumulative: Plot all infections so far.
        band: Shade where the middle 80% of outbreaks lie. By default, only for estimates, and
            not around a rate.
        ax: The axes to draw on.
    """
    return draw_curves(results, cumulative=cumulative, band=band, ax=ax)


def draw_curves(
    results: outbreaks.Results,
    *,
    cumulative: bool,
    band: bool | None,
    counted: str | None = None,
    ax: Axes | None,
) -> Axes:
    """`curves`; with `counted`, the label of the y axis, in numbers and not in fractions."""
    ax = style.axes(ax)
    sources, own = zip(*outbreaks.labelled(results, ax, "curve_1"), strict=True)
    by_run = [outbreaks.run_curves(source) for source in sources]
    time = time_axis(sources, [runs.last for runs in by_run])
    end = max(runs.last * scale for runs, scale in zip(by_run, time.scales, strict=True))
    lasts = [round(end / scale) for scale in time.scales]
    timed = time.unit != "step" or any(runs.width > 1 for runs in by_run)
    rate = not cumulative and timed and max(lasts) > _MOST_RATES

    lines, bands = [], []
    for source, look, runs, scale, last in zip(
        sources, own, by_run, time.scales, lasts, strict=True
    ):
        most = _MOST_RATES if rate else MOST_BINS if timed else max(last, 1)
        shown = partial(
            _points, max(runs.width, width_for(last, most)), last, scale, cumulative, rate
        )
        possible = 1 if counted else outbreaks.possible(source)
        x, y = shown(runs)
        lines.append((x, y.mean(0) / possible, look))
        if band and hasattr(source, "columns") and has_unknown_seeds(source):
            raise ValueError(
                "band=True needs each outbreak's curve, but for unknown seeds a sweep keeps only "
                "their mean; leave it out, or plot the Estimate of those RandomSeeds"
            )
        if (outbreaks.is_estimate(source) and not rate) if band is None else band:
            x, y = shown(outbreaks.outbreak_curves(source))
            low, high = np.quantile(y / possible, style.BAND, axis=0)
            bands.append((x, low, high, look))
    looks.bands(ax, bands)
    handles = looks.draw(ax, lines)
    time.mark(ax)
    style.from_zero(ax)
    kind = "so far" if cumulative else f"new per {time.unit}" if rate else "new"
    return style.finish(ax, handles, time.label, f"{counted or style.FRACTION}, {kind}")


def _points(
    width: int, last: int, scale: float, cumulative: bool, rate: bool, new: Binned
) -> tuple[Array, Array]:
    """The x of each bin, and each row's y. A rate is at the middle of its bin, and has no seeds."""
    new = new.widened(width).reaching(last)
    length = new.width * scale
    x = np.arange(new.counts.shape[1]) * length
    if rate:
        return x[1:] - length / 2, new.counts[:, 1:] / length
    return x, new.counts.cumsum(1) if cumulative else new.counts


def save_curves(outcomes: Mapping[str, outbreaks.Result], path: str | os.PathLike[str]) -> None:
    """Write a picture of new and cumulative infections, in the format of the path's suffix.

    Where an illness has periods, a third panel shows the compartments.
    """
    check_picture(path)
    staged = not hasattr(outcomes, "columns") and any(
        map(_has_periods, outbreaks.by_label(outcomes, "").values())
    )
    figure = Figure(figsize=(15, 5) if staged else (10, 4), layout="constrained")
    new, so_far, *rest = figure.subplots(1, 2 + staged)
    curves(outcomes, ax=new)
    curves(outcomes, cumulative=True, ax=so_far)
    for ax in rest:
        compartments(outcomes, susceptible=False, ax=ax)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=150)


def _has_periods(result: Any) -> bool:
    from gpu_twoc.model.time.course import FOREVER

    course = result._batch.course
    return course is not None and (
        any(one.steps for one in course.latent)
        or any(one.steps != FOREVER for one in course.infectious)
    )


def check_picture(path: str | os.PathLike[str]) -> None:
    """Raise if `save_curves` could not write `path`: better before long work than after it."""
    formats = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}  # which needs LaTeX
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"cannot write a picture to {path}: end its name in .png, .svg or .pdf")
    check_writable(path)
