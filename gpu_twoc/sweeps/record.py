"""The record of a sweep, and whether it may go on in a folder that has an earlier one.

A record says what each label stands for. A sweep may add labels and raise `runs`, and may change
nothing that a finished cell depends on.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpu_twoc.graph import Graph, chances, contacts_of, sources, weights
from gpu_twoc.graph.contacts import Contacts
from gpu_twoc.graph.periods import time_facts
from gpu_twoc.model.options import People, defaults
from gpu_twoc.model.sparse import Sparse
from gpu_twoc.model.thresholds import Interacting
from gpu_twoc.runtime import __version__
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.sweeps import AXES, FILE, FUNCTION, IN_MEMORY, draws_seeds
from gpu_twoc.sweeps.entries.course import contacts_in_words
from gpu_twoc.sweeps.entries.vaccinations import FILES
from gpu_twoc.sweeps.grid import Sweep
from gpu_twoc.sweeps.results import ENTRIES, FORMAT, Record, finished_methods, is_varied

_BY_GRAPH = ("seeds", "runs", "cores", "files")
_Counts = Mapping[str, Mapping[str, int]]  # runs, by graph and seeding


def record_of(sweep: Sweep, counts: _Counts | None = None) -> Record:
    """What a sweep is; with `counts`, as far as its first so many runs go."""
    by_graph: Record = {key: {label: {} for label in sweep.graphs} for key in _BY_GRAPH}
    for (graph, seeding), runs in sweep.runs.items():
        seeds = runs.seeds
        if draws_seeds(sweep.seedings[seeding]):
            count = (counts or {}).get(graph, {}).get(seeding, seeds.shape[0])
            seeds = seeds.part(0, min(count, seeds.shape[0]))
        by_graph["seeds"][graph][seeding] = _fingerprint(seeds.places, seeds.values)
        by_graph["runs"][graph][seeding] = seeds.shape[0]
        by_graph["cores"][graph][seeding] = runs.core
    for graph, name, arrays in _read_from_files(sweep, by_graph["runs"]):
        by_graph["files"][graph][name] = _fingerprint(*arrays)
    lists = {
        k: sweep.axes[name] if name in AXES else getattr(sweep, k) for name, k in ENTRIES.items()
    }
    return {
        "format": FORMAT,
        "versions": [__version__],
        "settings": sweep.settings,
        "grid": {key: list(own) for key, own in (lists | {"budgets": sweep.budgets}).items()},
        **lists,
        "graphs": {label: _described(graph) for label, graph in sweep.graphs.items()},
        **by_graph,
    }


def _read_from_files(sweep: Sweep, counts: _Counts) -> Iterator[tuple[str, str, list[Array]]]:
    """For a graph, a name for what a file gave, and that. The file's layout plays no part."""

    def arrays(graph: str, seeding: str, *tables: Sparse | None) -> list[Array]:
        first = (one.part(0, min(counts[graph][seeding], one.shape[0])) for one in tables if one)
        return [np.asarray(part) for table in first for part in table]

    def vaccinations(graph: str, seeding: str, table: Sparse) -> list[Array]:
        """One row stands for all, if they are alike."""
        runs, one = min(counts[graph][seeding], table.shape[0]), table.part(0, 1)
        pairs = zip(table.part(0, runs), one.take(np.zeros(runs, np.int64)), strict=True)
        alike = all(np.array_equal(np.asarray(own), np.asarray(first)) for own, first in pairs)
        return arrays(graph, seeding, one if alike else table)

    if "weight" in sweep.axes["transmission"].values():
        for graph, network in sweep.graphs.items():
            if (values := chances(network)) is not None:  # rows with one sum can differ in these
                yield graph, "the edges' chances", [values]
    for graph, eligible in sweep.eligible.items():
        if eligible is not None:
            yield graph, "eligible or exclude", [eligible.numpy()]
    for (graph, name, label), values in sweep.people.items():
        if isinstance(values, np.ndarray):
            yield graph, name if name in sweep.settings else f"{name} {label}", [values]
    for graph, groups in sweep.groups.items():
        names = np.frombuffer(json.dumps(groups.names).encode(), np.uint8)
        yield graph, "by", [groups.codes, names]
    for (graph, seeding), runs in sweep.runs.items():
        if {"path", "states", "fresh"} & set(sweep.seedings[seeding]):
            yield graph, f"seeding {seeding}", arrays(graph, seeding, runs.seeds, runs.fresh)
        if runs.among is not None:
            yield graph, f"among, in seeding {seeding},", [runs.among]
        if runs.blocked:
            yield (
                graph,
                f"blocked, with seeding {seeding}",
                vaccinations(graph, seeding, runs.blocked),
            )
    for (graph, seeding, method, path), plan in sweep.plans.items():
        yield (
            graph,
            f"{_of_method(method)}{path}, with seeding {seeding},",
            vaccinations(graph, seeding, plan),
        )
    for (graph, label, by_arc), value in sweep.arguments.items():
        if isinstance(entry := sweep.thresholds[label], dict) and "path" in entry:
            tables = vars(value).values() if isinstance(value, Interacting) else [value]
            name = f"threshold {label}" + ", counting sources" * (by_arc and "default" in entry)
            yield graph, name, [table.double().numpy() for table in tables]


def _of_method(label: str) -> str:
    return f"method {json.dumps(label, ensure_ascii=False)}, "


def _described(graph: Graph) -> dict[str, Any]:
    labels = json.dumps([str(label) for label in graph.labels.tolist()]).encode()
    values = [] if (given := weights(graph)) is None else [given]
    described: dict[str, Any] = {
        "nodes": graph.num_nodes,
        "edges": graph.num_edges,
        "directed": graph.directed,
        "integer_labels": graph.labels.dtype.kind == "i",
        "fingerprint": _fingerprint(*sources(graph), *values, text=labels),
    } | ({"weighted": True} if values else {})
    if (found := contacts_of(graph)) is not None:
        _, length, in_seconds = found.calendar
        described["time"] = {**(time_facts(graph) or {}), "step_length": length}
        described["time"] |= {"in_seconds": in_seconds, "fingerprint": _of_contacts(found, graph)}
    return described


def _of_contacts(found: Contacts, graph: Graph) -> str:
    """Whatever the order of the rows."""
    ends = [found.tails, found.heads]
    ends = ends if graph.directed else [np.minimum(*ends), np.maximum(*ends)]
    columns = [one for one in (*ends, found.firsts, found.lasts, found.tries) if one is not None]
    order = np.lexsort(columns)
    return _fingerprint(*(column[order] for column in columns))


def _fingerprint(*arrays: Array, text: bytes = b"") -> str:
    """SHA-256 of `text`, then of each array in little-endian order."""
    digest = hashlib.sha256(text)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def merged(earlier: Record, record: Record, sweep: Sweep, folder: Path) -> Record:
    """The sweep's record, followed by the entries that only the earlier one has."""
    earlier = _without_unused(earlier, record, folder)
    was, now = (one["settings"]["runs"] for one in (earlier, record))
    if not any(map(draws_seeds, sweep.seedings.values())):
        now = was  # it plays no part
    before = record_of(sweep, earlier["runs"])
    before["settings"] = record["settings"] | {"runs": min(was, now)}
    if change := next(_changes(earlier, before), None):
        raise ValueError(
            f"{folder} holds the results of a different sweep: {change}. Nothing was written; "
            "undo the change, or name another folder"
        )
    found = dict(record)
    found["settings"] = earlier["settings"] | record["settings"] | {"runs": now}
    for key in ENTRIES.values():
        found[key] = record[key] | earlier[key]
    for key in _BY_GRAPH:
        found[key] = {
            graph: earlier[key].get(graph, {}) | record[key].get(graph, {})
            for graph in found["graphs"]
        }
    return found


def _without_unused(earlier: Record, record: Record, folder: Path) -> Record:
    """A user's method that has no finished cell may change: it may have failed, and been mended."""
    methods = earlier["methods"]
    unused = {label for label in record["methods"] if label in methods}
    unused = {label for label in unused if methods[label]["method"] in (FILE, FUNCTION)}
    if not (unused := unused and unused - finished_methods(folder)):
        return earlier
    starts = tuple(map(_of_method, unused))
    return earlier | {
        "methods": {label: entry for label, entry in methods.items() if label not in unused},
        "files": {
            graph: {name: one for name, one in files.items() if not name.startswith(starts)}
            for graph, files in earlier["files"].items()
        },
    }


def _changes(earlier: Record, record: Record) -> Iterator[str]:
    """How the same name stands for one thing in `earlier` and for another in `record`."""
    unset = defaults() | dict.fromkeys((*FILES, "by"))
    settings = unset | earlier["settings"], unset | record["settings"]
    for name, was, now in _differing(*settings):
        hint = ", and it can only be raised" * (name == "runs")
        was, now = json.dumps(was), json.dumps(now)
        if name in AXES:
            was = "a list" if is_varied(name, earlier) else was
            now = "a list" if is_varied(name, record) else now
            hint = ", and it can vary only if it is a list from the start"
        yield f"{name} was {was} and is now {now}{hint}"
    for label, *graphs in _differing(earlier["graphs"], record["graphs"]):
        was, now = map(_in_words, graphs)
        yield f"graph {label} has changed; it had {was}, and now has {now}"
    for name, key in list(ENTRIES.items())[1:]:
        for label, was, now in _differing(earlier[key], record[key]):
            if key == "methods" and was["method"] == now["method"] == FUNCTION:
                yield (
                    f"the function of method {label} has changed, or its options; under another "
                    "label it would be computed beside the old one"
                )
            yield f"{name} {label} was {json.dumps(was)} and is now {json.dumps(now)}"
    for graph, files in record["files"].items():
        for name, _, _ in _differing(earlier["files"].get(graph, {}), files):
            source = f"the file of {name}" if _is_file(name, record) else name
            yield f"{source} now gives something else on graph {graph}"
    for graph, seeds in record["seeds"].items():
        for label, _, _ in _differing(earlier["seeds"].get(graph, {}), seeds):
            yield (
                f"seeding {label} now draws other seeds on graph {graph}, as another version of "
                "NumPy or gpu-twoc can"
            )


def _in_words(graph: dict[str, Any]) -> str:
    shape = "{nodes:,} nodes, {edges:,} edges and the fingerprint {fingerprint:.12}".format(**graph)
    if (time := graph.get("time")) is None:
        return shape
    return f"{shape} (contacts: {contacts_in_words(time)}; {time['fingerprint']:.12})"


def _is_file(name: str, record: Record) -> bool:
    """Of a name in the record's `files`. Values for people may as well be an attribute's."""
    kind, _, label = name.partition(" ")
    if kind == "seeding":
        return IN_MEMORY not in record["seedings"].get(label, {}).values()
    return kind not in (*People._fields, "by")


def _differing(was: dict[str, Any], now: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    return [(key, was[key], now[key]) for key in now if key in was and was[key] != now[key]]
