"""The page of a single plan: whom to vaccinate, and what that prevents."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpu_twoc import plots
from gpu_twoc.plots import looks, outbreaks
from gpu_twoc.plots.drawing import draw_network
from gpu_twoc.report.pages import check_page, picture, write_page
from gpu_twoc.report.prevented import Prevented, prevented

if TYPE_CHECKING:
    from torch import Tensor

    from gpu_twoc.blocking.plan import Plan
    from gpu_twoc.runtime.arrays import Array

_MOST_DRAWN = 300, 4000  # nodes and edges
_MOST_LISTED = 20_000  # vaccinations, over all runs
_MOST_RANKED = 15  # nodes, where each run has its own plan
_WITHOUT, _WITH = looks.WITHOUT, "with the plan"


class _Comparison(NamedTuple):
    """The same outbreaks with and without the plan."""

    runs: int
    samples: int | None
    drawn: bool  # whether the errors count the variation of the seeds
    prevented: Prevented | None
    rows: dict[str, dict[str, float]]
    pictures: dict[str, str]


def write_plan_report(
    path: str | os.PathLike[str],
    plan: Plan,
    baseline: outbreaks.Result,
    settings: Mapping[str, Any],
    fresh: tuple[outbreaks.Result, outbreaks.Result] | None = None,
    drawn: tuple[bool, bool] = (False, False),
) -> None:
    """Write the page of a plan.

    Args:
        path: The page, whose name ends in `.html`.
        plan: From `block`.
        baseline: The same runs without the new vaccinations; under chance, their estimate in the
            same draws.
        settings: What to say of how the plan was made, by name and in plain words.
        fresh: For a shared plan, seeds that it was not fitted to: with the plan, and without.
        drawn: Whether the plan's seeds were drawn at random, and whether the fresh ones were.
    """
    check_page(path)
    batch = plan.outcome._batch
    planned = plan.estimate if outbreaks.is_estimate(baseline) else plan.outcome
    blocked = plan.blocked.cpu().numpy()
    given = np.zeros_like(blocked[:1]) if plan._given is None else plan._given.cpu().numpy()
    new = blocked & ~given
    alike = bool((new == new[0]).all())
    compare = partial(_compare, given=plan._given, alike=alike)
    fitted = compare(planned, baseline, drawn[0])
    used = np.bitwise_count(new).sum(1)
    labels, contagions = batch.graph.labels, batch.contagions
    listed = 0 if alike else int(np.searchsorted(used.cumsum(), _MOST_LISTED, "right"))
    write_page(
        path,
        "plan.html",
        settings=settings,
        contagions=contagions,
        unknown=batch.imported,
        fitted=fitted,
        fresh=None if fresh is None else compare(*fresh, drawn[1]),
        alike=alike,
        used=(int(used.min()), int(used.max())),
        nodes=_nodes(new, baseline, None if alike else _MOST_RANKED),
        chosen=int(new.any(0).sum()),
        by_run=[_named(row, labels, contagions) for row in new[:listed]],
        given=_named(np.bitwise_and.reduce(given), labels, contagions),
        given_differ=bool((given != given[0]).any()),
        bound=None if plan.lower_bound is None else float(plan.lower_bound.double().mean()),
        optimal=int(plan.optimal.sum()),
    )


def _compare(
    planned: Any, baseline: Any, drawn: bool, *, given: Tensor | None, alike: bool
) -> _Comparison:
    from gpu_twoc.sweeps.means import error_of_mean

    if not (outbreaks.is_result(planned) and outbreaks.is_result(baseline)):
        raise TypeError("a plan is compared with an Outcome, or under chance with an Estimate")
    after, before = (result.new_infections.cpu().numpy() for result in (planned, baseline))
    if after.shape != before.shape:
        raise ValueError(
            "a plan and its baseline must have the same runs and samples, "
            f"got {list(after.shape)} and {list(before.shape)}"
        )
    drawn = drawn and len(after) > 1
    rows = {}
    for name, counts in ((_WITHOUT, before), (_WITH, after)):
        low, middle, high = np.quantile(counts, (0.1, 0.5, 0.9), method="inverted_cdf")
        error = error_of_mean(counts, drawn=drawn)
        rows[name] = {"mean": counts.mean(), "error": error, "low": low, "median": middle}
        rows[name] |= {"high": high, "most": counts.max()}
    results = {_WITHOUT: baseline, _WITH: planned}
    several = after.size > 1
    caption = "All infections so far, seeds included"
    caption += ": the mean, and the middle 80% of outbreaks." if several else "."
    pictures = {caption: picture(plots.curves, results, cumulative=True, band=several)}
    if several:
        pictures["How large the outbreaks get."] = picture(plots.sizes, results)
    pictures |= _drawings(planned, baseline, given, alike)
    samples = after.shape[1] if after.ndim == 2 else None
    return _Comparison(len(after), samples, drawn, prevented(after, before), rows, pictures)


def _nodes(new: Array, baseline: Any, most: int | None) -> list[dict[str, Any]]:
    """The vaccinations, the most often chosen first, and else in the order of the nodes."""
    from gpu_twoc.graph import targets

    graph, contagions = baseline._batch.graph, baseline._batch.contagions
    nodes = np.flatnonzero(new.any(0))
    chosen, contacts = outbreaks.shares(new[:, nodes], contagions), targets(graph).degrees()
    risk = outbreaks.mean_risk(baseline, nodes)
    order = np.argsort(-chosen.ravel(), kind="stable")[: np.count_nonzero(chosen)][:most]
    return [
        {
            "label": str(graph.labels[nodes[place]]),
            "contagion": contagion + 1,
            "chosen": chosen[place, contagion],
            "contacts": contacts[nodes[place]],
            "risk": risk[place, contagion],
        }
        for place, contagion in zip(*np.divmod(order, contagions), strict=True)
    ]


def _named(vaccinations: Array, labels: Array, contagions: int) -> dict[int, list[str]]:
    """The labels of the nodes that are vaccinated, for each contagion that has some."""
    found = {c + 1: labels[vaccinations >> c & 1 != 0].tolist() for c in range(contagions)}
    return {contagion: list(map(str, own)) for contagion, own in found.items() if own}


def _drawings(planned: Any, baseline: Any, given: Tensor | None, alike: bool) -> dict[str, str]:
    """The network for each contagion that has seeds, by caption.

    It is over all runs if their plans are `alike`, and else in the first.
    """
    batch = planned._batch
    if batch.nodes > _MOST_DRAWN[0] or batch.graph.num_edges > _MOST_DRAWN[1]:
        return {}
    run: int | None = 0
    runs = ", in run 0" * (batch.runs > 1)
    if alike and batch.runs > 1:
        run, runs = None, f", over all {batch.runs:,} runs"
    shown = {f"What becomes of each node {_WITH}": planned}
    if run is None or outbreaks.is_estimate(planned):
        shown = {f"Each node's risk {_WITHOUT}": baseline, f"Each node's risk {_WITH}": planned}
    states = batch.states if run is None else batch.states[run]
    seeded = int(np.bitwise_or.reduce(states.cpu().numpy(), None))
    if batch.imported:  # each sample has its own
        seeded = sum(1 << c for c in range(batch.contagions) if baseline.risk[..., c].any())
    drawings = {}
    for contagion in (c + 1 for c in range(batch.contagions) if seeded >> c & 1):
        where = runs + f", contagion {contagion}" * (batch.contagions > 1)
        for caption, result in shown.items():
            other = baseline if result is planned else planned
            drawings[f"{caption}{where}."] = picture(
                draw_network, result, given, run=run, contagion=contagion, beside=other, height=4.2
            )
    return drawings
