"""Infections against time, as in Figures 6 and 12 of Carscadden et al. 2022."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpu_twoc.plots import looks, outbreaks, style
from gpu_twoc.sweeps import has_unknown_seeds
from gpu_twoc.tables.atomic import atomic_path, check_writable

if TYPE_CHECKING:
    from gpu_twoc.runtime.arrays import Array


def curves(
    results: outbreaks.Results,
    *,
    cumulative: bool = False,
    band: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the new infections of each step, over all contagions, as a mean over the runs.

    Args:
        results: An outcome or an estimate, several by label, or rows of `load_results`: a line for
            each cell.
        cumulative: Plot all infections so far.
        band: Shade where the middle 80% of outbreaks lie. By default, only for estimates.
        ax: The axes to draw on.
    """
    ax = style.axes(ax)
    found = outbreaks.labelled(results, ax, "curve_1")
    by_run = [outbreaks.run_curves(source) for source, _ in found]
    steps = np.arange(max(runs.shape[1] for runs in by_run))

    def shown(new: Array) -> Array:
        new = outbreaks.padded(new, len(steps))
        return new.cumsum(1) if cumulative else new

    lines, bands = [], []
    for runs, (source, look) in zip(by_run, found, strict=True):
        lines.append((steps, shown(runs).mean(0), look))
        if band and hasattr(source, "columns") and has_unknown_seeds(source):
            raise ValueError(
                "band=True needs each outbreak's curve, but for unknown seeds a sweep keeps only "
                "their mean; leave it out, or plot the Estimate of those RandomSeeds"
            )
        if outbreaks.is_estimate(source) if band is None else band:
            low, high = np.quantile(shown(outbreaks.outbreak_curves(source)), style.BAND, axis=0)
            bands.append((steps, low, high, look))
    looks.bands(ax, bands)
    handles = looks.draw(ax, lines)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    style.from_zero(ax)
    return style.finish(
        ax, handles, "step", f"{style.FRACTION}, {'so far' if cumulative else 'new'}"
    )


def save_curves(outcomes: Mapping[str, outbreaks.Result], path: str | os.PathLike[str]) -> None:
    """Write a picture of new and cumulative infections, in the format of the path's suffix."""
    check_picture(path)
    figure = Figure(figsize=(10, 4), layout="constrained")
    for ax, cumulative in zip(figure.subplots(1, 2), (False, True), strict=True):
        curves(outcomes, cumulative=cumulative, ax=ax)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=150)


def check_picture(path: str | os.PathLike[str]) -> None:
    """Raise if `save_curves` could not write `path`: better before long work than after it."""
    formats = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}  # which needs LaTeX
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"cannot write a picture to {path}: end its name in .png, .svg or .pdf")
    check_writable(path)
