"""What the plots have in common: axes, colours, legends, and text that is shown as written.

A series is the rows of a results frame that agree in all settings. Its colour tells the method,
and its dashes the other settings; if there is only one method, its colour tells those.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from gpu_twoc.sweeps import UNBLOCKED

if TYPE_CHECKING:
    import pandas as pd

FRACTION = "fraction of possible infections"

# Okabe and Ito's colours, then Paul Tol's: readers with colour blindness can tell them apart.
_METHOD_COLOURS = {
    "degree": "#0072b2",
    "mcich": "#d55e00",
    "search": "#009e73",
    "ilp": "#cc79a7",
    "mcich-ilp": "#e69f00",
    "random": "#56b4e9",
}
_COLOURS = (*_METHOD_COLOURS.values(), "#332288", "#882255", "#999933", "#777777")
_MARKERS = dict(zip(_COLOURS, "so^x+Dv<>p", strict=True))
_DASHES = ("-", "--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 4)))
_LEGEND: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "handlelength": 3}
_MOST_INSIDE = 4  # entries of a legend
_LINE = 90  # characters across a legend below the axes
_NO_BLOCKING = "no blocking"


class Series(NamedTuple):
    """One line of a plot."""

    rows: pd.DataFrame
    style: dict[str, Any]  # the line's label, color and linestyle


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(text: object) -> str:
    """`text` in a form that matplotlib shows as it is, and never reads as mathematics."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
    return shown.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else shown


def colours(names: Iterable[str], ax: Axes) -> dict[str, str]:
    """A colour for each name: a method's own, the same in every plot, or one that `ax` lacks."""
    fixed = {UNBLOCKED: "black", _NO_BLOCKING: "black", **_METHOD_COLOURS}
    names = list(dict.fromkeys(names))
    for name in names:  # a method with options has the method's colour, if that is free
        method = str(name).partition("(")[0]
        if method in fixed and method not in names:
            fixed[name] = fixed.pop(method)
    taken = [*map(fixed.get, names), *(to_hex(line.get_color()) for line in ax.lines)]
    spare = cycle([colour for colour in _COLOURS if colour not in taken] or _COLOURS)
    return {name: fixed.get(name) or next(spare) for name in names}


def check_results(results: Any, columns: Sequence[str]) -> None:
    """Raise unless `results` is a frame with some rows and these columns."""
    import pandas as pd

    if not isinstance(results, pd.DataFrame):
        raise TypeError(f"results must be a frame from load_results, got {type(results).__name__}")
    if missing := [column for column in columns if column not in results]:
        raise ValueError(f"results must have the columns of load_results; it lacks {missing}")
    if results.empty:
        raise ValueError("results has no rows to plot")


def series(results: pd.DataFrame, settings: Sequence[str], ax: Axes) -> list[Series]:
    """Split rows by method and by `settings`. A label names only what differs among them."""
    blocked = results[results["method"] != UNBLOCKED]
    varying = [s for s in settings if (blocked if s == "budget" else results)[s].nunique() > 1]
    found = []
    for (method, *_), rows in results.groupby(["method", *varying], sort=False):
        words = [
            _words(setting, rows)
            for setting in varying
            if (setting, method) != ("budget", UNBLOCKED)
        ]
        found.append((_NO_BLOCKING if method == UNBLOCKED else method, ", ".join(words), rows))

    by_method = results["method"].nunique() > 1 or not varying
    colour = colours((method if by_method else rest for method, rest, _ in found), ax)
    dashes = dict(zip(dict.fromkeys(rest for _, rest, _ in found if rest), cycle(_DASHES)))
    return [
        Series(
            rows,
            {
                "label": literal(", ".join(filter(None, (method, rest))) if by_method else rest),
                "color": colour[method if by_method else rest],
                "linestyle": dashes.get(rest, "-") if by_method else "-",
            },
        )
        for method, rest, rows in found
    ]


def marked(look: dict[str, Any]) -> dict[str, Any]:
    """A line's style with a hollow marker of its colour's own, so that equal lines both show."""
    return look | {"marker": _MARKERS.get(look["color"]), "markersize": 5, "fillstyle": "none"}


def from_zero(ax: Axes) -> None:
    """Let the y axis reach from 0 to a little above the data."""
    ax.set_ylim(0, 1.05 * ax.dataLim.ymax or 1)


def percent(share: float, _place: float) -> str:
    """The label of a tick at a share."""
    return f"{round(100 * share, 9):g}%"


def finish(ax: Axes, handles: Sequence[Artist], x: str, y: str) -> Axes:
    """Add the legend, the axes' labels and a light grid."""
    legend(ax, handles)
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(axis="y", color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, handles: Sequence[Any], **placement: Any) -> None:
    """Add `handles` to the axes' legend, even those whose label begins with an underscore.

    A long legend would hide lines, so it goes below the axes.
    """
    handles = [*(h for h in ax.get_legend_handles_labels()[0] if h not in handles), *handles]
    if len(handles) > _MOST_INSIDE and not placement:
        columns = max(1, _LINE // (10 + max(len(handle.get_label()) for handle in handles)))
        placement = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": columns}
        placement["borderaxespad"] = 4.5  # in letters: room for the ticks and the axis's label
    box = ax.legend(handles, [" "] * len(handles), **_LEGEND, **placement)
    for text, handle in zip(box.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), usetex=False)


def _words(setting: str, rows: pd.DataFrame) -> str:
    value = rows[setting].iloc[0]
    return str(value) if setting in ("graph", "seeding") else f"{setting} {value}"
