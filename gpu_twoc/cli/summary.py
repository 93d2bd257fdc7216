"""What a command found: one record, printed as JSON or as a few lines of text."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gpu_twoc.model.options import OPTIONS
from gpu_twoc.runtime import __version__
from gpu_twoc.sweeps.digits import percentage, significant
from gpu_twoc.sweeps.entries.spelling import spell_threshold

if TYPE_CHECKING:
    from gpu_twoc.cli.scenario import Result, Scenario

UNBLOCKED = "no blocking"
_ERRORS = {"standard_error": "std. error", "standard_error_with_seeds": "with seeds"}


def describe(scenario: Scenario, result: Result) -> dict[str, Any]:
    """What was run."""
    given, graph = scenario.arguments, scenario.graph
    return {
        "version": __version__,
        "graph": given.graph,
        "nodes": graph.num_nodes,
        "edges": graph.num_edges,
        "directed": graph.directed,
        "weighted": graph.weighted,
        **scenario.options,
        "threshold": given.threshold and list(map(_as_given, given.threshold)),
        "thresholds": given.thresholds,
        "interacting": given.interacting and list(map(_as_given, given.interacting)),
        "runs": scenario.runs,
        "samples": _samples(result),
        "seeds": given.seeds,
        "unknown_seeds": bool(given.unknown_seeds),
        "among": given.among,
        "seeding": scenario.seeding.get("method"),
        "size": given.size,
        "core": given.core,
        "core_used": scenario.seeds.core,
        "mix": given.mix,
        "rng": scenario.keywords["rng"],
        "blocked": given.blocked,
    }


def settings(scenario: Scenario, result: Result) -> dict[str, str]:
    """What was run, in words."""
    from gpu_twoc.sweeps.entries import seeding, thresholds

    graph, options, sown = scenario.graph, scenario.options, scenario.seeding
    kind = "directed " * graph.directed + "weighted " * graph.weighted
    size = f"{graph.num_nodes:,} nodes, {graph.num_edges:,} {kind}edges"
    model = [str(options["contagions"]), thresholds.in_words(scenario.rule)]
    for name, value in options.items():
        if name != "contagions" and value != OPTIONS[name].default:
            shown = ",".join(map(str, value)) if isinstance(value, list) else value
            model.append(f"{'stopped at step' if name == 'max_steps' else name} {shown}")
    samples, chance = _samples(result), result._batch.chance is not None
    words = {
        "graph": f"{scenario.arguments.graph}: {size}",
        "contagions": ", ".join(model),
    }
    seeds = seeding.in_words(sown, scenario.seeds.core)
    seeds += f", rng {scenario.keywords['rng']}" if chance or "method" in sown else ""
    if seeding.is_unknown(sown):
        words["seeds"] = f"unknown, {seeds}"
        own = "each with its own seeds" if (samples or 1) > 1 else "with its seeds"
        return words | {"samples": f"{samples or 1:,}, {own}, which count as new infections"}
    words["runs"] = f"{scenario.runs:,}, {seeds}"
    if chance:
        words["samples"] = f"{samples or 1:,} of each run"
    elif samples:
        words["samples"] = "all alike, since nothing is left to chance"
    return words


def figures(
    result: Result, unblocked: Result | None = None, *, drawn: bool, shared: bool = False
) -> dict[str, Any]:
    """A result's means and each run's figures, with those of no blocking beside them.

    Where the seeds were `drawn`, a second error counts their variation. A `shared` plan is meant
    for whichever seeds come, so that is its only error.
    """
    from gpu_twoc.estimation import Estimate
    from gpu_twoc.sweeps.means import error_of_mean, means

    counts = {"": result.new_infections.cpu().numpy()}
    if unblocked is not None:
        counts["prevented_"] = unblocked.new_infections.cpu().numpy() - counts[""]
    errors: dict[str, Any] = {}
    sampled = isinstance(result, Estimate)
    if isinstance(result, Estimate):
        found = means(result, result)
        new, fraction = found.mean_new_infections, found.mean_fraction
        errors["standard_errors"] = list(map(_known, found.standard_error.tolist()))
    else:
        new, fraction = counts[""], result.fraction.cpu().numpy()
    drawn = drawn and len(new) > 1
    for of, values in counts.items():
        if sampled or (drawn and shared):
            errors[f"{of}standard_error"] = _known(error_of_mean(values, drawn=drawn and shared))
        if sampled and drawn and not shared:
            errors[f"{of}standard_error_with_seeds"] = _known(error_of_mean(values, drawn=True))
    record: dict[str, Any] = {
        "mean_new_infections": float(new.mean()),
        "mean_fraction": float(fraction.mean()),
        "new_infections": new.tolist(),
        "fraction": fraction.tolist(),
        "range": [int(result.new_infections.min()), int(result.new_infections.max())],
        **errors,
    }
    if unblocked is not None:
        record["unblocked"] = before = figures(unblocked, drawn=drawn, shared=shared)
        record["prevented"] = before["mean_new_infections"] - record["mean_new_infections"]
    return record


def print_json(record: dict[str, Any]) -> None:
    """Print a record as one JSON object."""
    print(json.dumps(record, allow_nan=False))


def print_field(name: str, value: object) -> None:
    """Print one line of a heading."""
    print(f"{name:<14}{value}")


def print_fields(fields: Mapping[str, object]) -> None:
    """Print a heading."""
    for name, value in fields.items():
        print_field(name, value)


def print_outcomes(
    record: dict[str, Any], name: str, title: str = "", baseline: str = UNBLOCKED
) -> None:
    """Print what `figures` recorded as a table, whose last row is called `name`."""
    unblocked = record.get("unblocked")
    errors = [key for key in _ERRORS if record.get(key) is not None]
    print(f"\n{title:<14}{'new infections':>14}", end="")
    print("".join(f"{_ERRORS[key]:>12}" for key in errors), end="")
    print(f"{'range':>20}{'infected':>10}" + (f"{'prevented':>11}" if unblocked else ""))
    if unblocked:
        print(_row(baseline, unblocked, errors))
    base = unblocked["mean_new_infections"] if unblocked else 0
    share = f"{percentage(record['prevented'] / base):>11}" if base else ""
    print(_row(name, record, errors) + share)
    if unblocked and errors:
        own = [record[f"prevented_{key}"] for key in errors]
        same = "draws" if "standard_errors" in record else "seeds"
        print(f"{_mean('prevented', record['prevented'], own)}   on the same {same}")


def _row(name: str, record: dict[str, Any], errors: list[str]) -> str:
    span = "{:,} to {:,}".format(*record["range"])
    mean = _mean(name, record["mean_new_infections"], [record[key] for key in errors])
    return f"{mean}{span:>20} {percentage(record['mean_fraction']):>9}"


def _mean(name: str, mean: float, errors: list[float]) -> str:
    shown = "".join(f"{significant(error, 2, 2):>12}" for error in errors)
    return f"{name} {significant(mean):>{27 - len(name)}}{shown}"


def _samples(result: Result) -> int | None:
    return result.new_infections.shape[1] if result.new_infections.ndim == 2 else None


def _known(error: float) -> float | None:
    return None if math.isnan(error) else error


def _as_given(entry: Any) -> Any:
    """For JSON: a count or a weight above 1, a share as a float up to 1, and others as text."""
    if isinstance(entry, dict):
        return entry.get("share", spell_threshold(entry))
    return f"{entry}w" if isinstance(entry, float) and entry <= 1 else entry
