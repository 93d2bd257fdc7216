"""A drawing of a small network: what became of each node in one run, or its risk under chance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from gpu_twoc.plots import outbreaks, style

if TYPE_CHECKING:
    from torch import Tensor

    from gpu_twoc.graph import Graph
    from gpu_twoc.runtime.arrays import Array

_MOST_LAID_OUT = 2000
_MOST_LABELLED = 50
_LOOKS = {  # colour, marker and relative area, from the bottom layer up
    "never at risk": ("#cccccc", "o", 0.7),
    "saved": ("#009e73", "o", 1.0),
    "infected": ("#d55e00", "X", 1.2),
    "vaccinated already": ("#56b4e9", "D", 0.8),
    "vaccinated": ("#0072b2", "s", 1.2),
    "seed": ("black", "*", 2.6),
}
_BY_RISK = "by risk"  # in a map of risk, the fate of all but the seeds and the vaccinated


def network(
    outcome: outbreaks.Result,
    *,
    run: int | None = 0,
    contagion: int = 1,
    positions: Mapping[Any, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the seeds of one contagion, and the nodes that were infected, vaccinated and saved.

    A node is saved if it is not vaccinated, and would have been infected with no blocking. For an
    estimate, such nodes have the colour of their risk instead.

    Args:
        outcome: From `simulate` or `estimate`, or a plan's.
        run: Counted from 0. None draws the risk over all runs, and marks only the nodes that are
            seeds or vaccinated in every one.
        contagion: Counted from 1.
        positions: `(x, y)` by node label, as NetworkX's layouts give. Needed above 2,000 nodes.
        ax: The axes to draw on.
    """
    return draw_network(outcome, None, run=run, contagion=contagion, positions=positions, ax=ax)


def draw_network(
    outcome: Any,
    given: Tensor | None,
    *,
    run: int | None,
    contagion: int,
    positions: Mapping[Any, Any] | None = None,
    beside: Any = None,
    seed: str = "seed",
    ax: Axes | None,
) -> Axes:
    """`network`, where the vaccinations `given` already are set apart, and save nobody.

    Risks from unknown seeds are often all small, so their scale ends at the highest: of this
    estimate, and of the one that is drawn `beside` it. `seed` is the legend's word for one.
    """
    from gpu_twoc.graph import derived
    from gpu_twoc.runtime import checks

    if not outbreaks.is_result(outcome):
        raise TypeError(
            "outcome must be an Outcome, such as plan.outcome, or an Estimate, "
            f"got {type(outcome).__name__}"
        )
    if run is not None:
        run = checks.integer("run", run, 0, outcome._batch.runs - 1)
    contagion = checks.integer("contagion", contagion, 1, outcome._batch.contagions)
    fates, graph = _fates(outcome, given, run, contagion), outcome._batch.graph
    places = derived(graph, _layout) if positions is None else _places(graph, positions)

    ax = style.axes(ax)
    edges = LineCollection(list(places[_edges(graph)]), color="0.8", linewidth=0.4, zorder=0)
    ax.add_collection(edges)
    area = np.clip(6000 / graph.num_nodes, 8, 90)
    if by_risk := run is None or outbreaks.is_estimate(outcome):
        risk = outbreaks.mean_risk(outcome) if run is None else outcome.risk[run].cpu().numpy()
        others, top = fates == _BY_RISK, 1.0
        if outcome._batch.seed_draw is not None:
            both = outcome, beside or outcome
            top = max(float(one.risk[..., contagion - 1].max()) for one in both) or top
        _draw_risk(ax, places[others], risk[others, contagion - 1], area, top)
    handles = []
    for fate, (colour, marker, scale) in _LOOKS.items():
        x, y = places[fates == fate].T
        if len(x) or not (by_risk or fate == "vaccinated already"):
            look: dict[str, Any] = {"color": colour, "edgecolor": "white", "linewidth": 0.4}
            handles.append(ax.scatter(x, y, scale * area, marker=marker, **look))
            handles[-1].set_label(f"{seed if fate == 'seed' else fate} ({len(x)})")
    if graph.num_nodes <= _MOST_LABELLED:
        offset: dict[str, Any] = {"xytext": (5, 5), "textcoords": "offset points", "usetex": False}
        for label, place in zip(graph.labels, places, strict=True):
            ax.annotate(style.literal(label), tuple(place), fontsize="small", **offset)
    style.legend(ax, handles[::-1], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    ax.set_axis_off()
    return ax


def _draw_risk(ax: Axes, places: Array, risk: Array, area: float, top: float) -> None:
    order = risk.argsort(kind="stable")  # the highest on top
    look: dict[str, Any] = {"cmap": colormaps["YlOrRd"], "edgecolor": "0.4", "linewidth": 0.4}
    x, y = places[order].T
    dots = ax.scatter(x, y, area, c=risk[order], vmin=0, vmax=top, **look)
    scale = ax.figure.colorbar(dots, ax=ax, label="risk of infection", shrink=0.7)
    scale.ax.yaxis.set_major_formatter(style.percent)


def _fates(outcome: Any, given: Tensor | None, run: int | None, contagion: int) -> Array:
    """Each node's key in `_LOOKS`, or `_BY_RISK`."""
    from gpu_twoc.simulation import outcome_of

    batch = outcome._batch
    states = {  # the first that holds decides
        "seed": batch.states,
        "vaccinated already": given,
        "vaccinated": batch.blocked,
    }
    rows = {f: s if run is None else s[run % len(s)] for f, s in states.items() if s is not None}
    rest = _BY_RISK
    if run is not None and not outbreaks.is_estimate(outcome):
        rest = "never at risk"
        first = run - run % batch.grain
        # With no plan, a drawn seed that it kept well falls ill. Only `_kept` still lists those.
        part = replace(outcome._kept, blocked=given).part(slice(first, run + 1))
        rows |= {
            "infected": outcome.final[run],
            "saved": outcome_of(part, outcome._backend).final[-1],
        }
    bits = (np.atleast_2d(row.cpu().numpy()) >> (contagion - 1) & 1 for row in rows.values())
    return np.select([one.all(0) for one in bits], list(rows), rest)


def _edges(graph: Graph) -> Array:
    from gpu_twoc.graph import neighbours

    ends = np.stack(neighbours(graph).matrix().nonzero(), axis=1)
    return np.asarray(ends[ends[:, 0] < ends[:, 1]])


def _layout(graph: Graph) -> Array:
    import networkx as nx

    if graph.num_nodes > _MOST_LAID_OUT:
        raise ValueError(
            f"a network of {graph.num_nodes:,} nodes is too large to lay out, which works up to "
            f"{_MOST_LAID_OUT:,}; pass positions"
        )
    drawn = nx.empty_graph(graph.num_nodes)
    drawn.add_edges_from(_edges(graph).tolist())
    # Stiffer springs than NetworkX's would fold a dense core into a blot.
    return np.array(list(nx.spring_layout(drawn, k=4 / graph.num_nodes**0.5, seed=0).values()))


def _places(graph: Graph, positions: Mapping[Any, Any]) -> Array:
    if not isinstance(positions, Mapping):
        raise TypeError(f"positions must map node labels to (x, y), got {type(positions).__name__}")
    labels = graph.labels.tolist()
    for label in labels:
        if np.shape(positions.get(label, ())) != (2,):
            raise ValueError(f"positions must have an (x, y) for every node, and lacks {label!r}")
    return np.array([positions[label] for label in labels], float)
