"""How many are susceptible, latent, infectious and recovered, against time."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from gpu_twoc.plots import looks, outbreaks, style
from gpu_twoc.plots.time_axis import time_axis
from gpu_twoc.sweeps import curves
from gpu_twoc.sweeps.curves import Binned

if TYPE_CHECKING:
    from gpu_twoc.runtime.arrays import Array

_LOOKS = {
    "susceptible": ("#0072b2", "s"),
    "latent": ("#e69f00", "^"),
    "infectious": ("#d55e00", "o"),
    "recovered": ("#009e73", "D"),
}


def compartments(
    results: outbreaks.Result | Mapping[str, outbreaks.Result],
    *,
    contagion: int | None = None,
    susceptible: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot the nodes in each compartment against time, as a mean over the runs and samples.

    A compartment that stays empty is left out.

    Args:
        results: An outcome or an estimate, or several by label, which dashes then tell apart.
        contagion: Counted from 1. By default, the sums over all contagions.
        susceptible: False leaves those out, so that a small outbreak fills the plot.
        ax: The axes to draw on.
    """
    from gpu_twoc.runtime import checks

    if hasattr(results, "columns"):
        raise TypeError("a sweep keeps no compartments; plot an Outcome or an Estimate")
    named = outbreaks.by_label(results, "")
    contagions = [result._batch.contagions for result in named.values()]
    chosen = slice(None)
    if contagion is not None:
        last = checks.integer("contagion", contagion, 1, min(contagions))
        chosen = slice(last - 1, last)
    wanted = list(_LOOKS)[not checks.flag("susceptible", susceptible) :]
    moves = [_moves(result) for result in named.values()]
    time = time_axis(list(named.values()), [one.last for one in moves])
    end = max(one.last * scale for one, scale in zip(moves, time.scales, strict=True))

    ax, lines = style.axes(ax), []
    for (label, result), own, scale, dashes in zip(
        named.items(), moves, time.scales, cycle(looks.DASHES), strict=False
    ):
        sizes = _sizes(own.counts[0, :, chosen], result._batch.nodes)
        x = np.arange(len(own.counts[0])) * own.width * scale
        x = np.append(x, end) if x[-1] < end else x
        for name in wanted:
            if name == "infectious" or sizes[name].max() > 1e-9:
                look: looks.Look = dict(zip(("color", "marker"), _LOOKS[name], strict=True))
                text = style.literal(f"{name}, {label}" if len(named) > 1 else name)
                y = np.pad(sizes[name], (0, len(x) - len(sizes[name])), "edge")
                lines.append((x, y, look | {"label": text, "linestyle": dashes}))
    handles = looks.draw(ax, lines)
    time.mark(ax)
    style.from_zero(ax)
    summed = contagion is None and max(contagions) > 1
    return style.finish(ax, handles, time.label, "nodes" + ", over all contagions" * summed)


def _moves(result: Any) -> Binned:
    """The mean who enter each later compartment, `[1, bins + 1, contagions, 3]`."""
    if result._batch.course is not None:
        counts, width = curves.by_run(result, 3)
        return Binned(counts.mean(0, keepdims=True), width)
    new = result.curve.cpu().numpy().mean(0, keepdims=True)
    return Binned(np.stack([new, new, 0 * new], 3))


def _sizes(moves: Array, nodes: int) -> dict[str, Array]:
    infected, infectious, recovered = moves.sum(1).cumsum(0).T
    sizes = nodes * moves.shape[1] - infected, infected - infectious, infectious - recovered
    return dict(zip(_LOOKS, (*sizes, recovered), strict=True))
