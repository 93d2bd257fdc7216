"""What `curves` and `sizes` take: outcomes, estimates or a sweep's rows, in one form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes

from gpu_twoc.plots import looks, style
from gpu_twoc.sweeps import has_samples, scenario_columns
from gpu_twoc.sweeps.summary import budget_text

if TYPE_CHECKING:
    import pandas as pd

    from gpu_twoc.estimation import Estimate
    from gpu_twoc.runtime.arrays import Array
    from gpu_twoc.simulation import Outcome

Result: TypeAlias = "Outcome | Estimate"
Results: TypeAlias = "Result | Mapping[str, Result] | pd.DataFrame"

_SAMPLED = 2048  # outbreaks of an estimate whose curves make its band


def labelled(results: Any, ax: Axes, column: str) -> list[tuple[Any, looks.Look]]:
    """What each line is of, a result or a cell's rows with this column, and its look."""
    if hasattr(results, "columns"):
        style.check_results(results, [*style.SETTINGS, column])
        budgets = list(map(budget_text, results["budget"], results["budget_count"]))
        settings = [*scenario_columns(results), "budget"]
        return [*looks.series(results.assign(budget=budgets), settings, ax)]
    if not isinstance(results, Mapping):
        results = {"all contagions": results}
    if not results:
        raise ValueError("results has no outcomes to plot")
    for result in results.values():
        if not is_result(result):
            raise TypeError(
                "results must be an Outcome (such as plan.outcome) or an Estimate, several by "
                f"label, or a frame from load_results, got {type(result).__name__}"
            )
    return [(results[label], look) for label, look in looks.of_labels(results, ax).items()]


def is_result(value: Any) -> bool:
    """Whether this is an outcome or an estimate."""
    from gpu_twoc.simulation import Outcome

    return isinstance(value, Outcome) or is_estimate(value)


def is_estimate(value: Any) -> bool:
    """Whether this is an estimate. A frame is told apart without loading torch."""
    if hasattr(value, "columns"):
        return False
    from gpu_twoc.estimation import Estimate

    return isinstance(value, Estimate)


def new_infections(source: Any) -> Array:
    """Of every outbreak."""
    if hasattr(source, "columns"):
        if has_samples(source):
            return np.concatenate(source["sample_new_infections"].tolist()).astype(float)
        return np.asarray(source["new_infections"], float)
    return np.asarray(source.new_infections.cpu().numpy().ravel())


def mean_risk(result: Any, nodes: Array | slice = slice(None)) -> Array:
    """The share of all outbreaks that infect each of some nodes, `[nodes, contagions]`."""
    if is_estimate(result):
        return np.asarray(result.risk.mean(0).cpu().numpy()[nodes])
    return shares(result.final.cpu().numpy()[:, nodes], result._batch.contagions)


def shares(states: Array, contagions: int) -> Array:
    """Of `uint8 [runs, nodes]`, the share of the runs with each bit, `[nodes, contagions]`."""
    return np.stack([(states >> c & 1).mean(0) for c in range(contagions)], 1)


def run_curves(source: Any) -> Array:
    """The share of possible infections that is new in each step, `[runs, steps + 1]`."""
    if not hasattr(source, "columns"):
        return np.asarray(source.curve.cpu().numpy().mean(2) / source._batch.nodes)
    lanes = source.filter(regex=r"^curve_\d$").dropna(axis=1).to_numpy()
    possible = lanes.shape[1] * source["nodes"].iloc[0]
    if has_samples(source):
        lanes = source[["mean_curve"]].to_numpy()
    totals = np.zeros((len(lanes), max(map(len, lanes.ravel()))))
    for (run, _), lane in np.ndenumerate(lanes):
        totals[run, : len(lane)] += lane
    return np.asarray(totals / possible)


def outbreak_curves(source: Any) -> Array:
    """As `run_curves`, but under chance a row is one of an estimate's first samples."""
    if not is_estimate(source) or source._batch.chance is None:
        return run_curves(source)
    from gpu_twoc.estimation import over_groups
    from gpu_twoc.model.draws import GROUP

    batch, backend = source._batch, source._backend
    samples = min(source.new_infections.shape[1], max(_SAMPLED // batch.runs, GROUP))
    groups, found = np.arange(-(-samples // GROUP)), []
    for _, own, curves in over_groups(batch, backend, groups, backend.curve):
        wanted = own[:, None] * GROUP + np.arange(GROUP) < samples
        found.append(curves.cpu().numpy()[wanted].mean(2) / batch.nodes)
    steps = source.curve.shape[1]
    return np.concatenate([padded(part[:, :steps], steps) for part in found])


def padded(curves: Array, steps: int) -> Array:
    """Curves with zeros after their last step."""
    return np.pad(curves, ((0, 0), (0, steps - curves.shape[1])))
