"""Writing to a results folder: one sweep at a time, and only what agrees with what is there.

Every file appears whole or not at all, and no cell is written twice. So whatever stops a sweep,
the cells that exist are right, and resuming is computing those that do not.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpu_twoc.graph import Graph, chances, sources, weights
from gpu_twoc.model.options import OPTIONS
from gpu_twoc.model.sparse import Sparse
from gpu_twoc.model.thresholds import Interacting
from gpu_twoc.runtime import __version__
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.progress import notice
from gpu_twoc.sweeps import Cell
from gpu_twoc.sweeps.entries.vaccinations import FILES
from gpu_twoc.sweeps.grid import Sweep
from gpu_twoc.sweeps.lock import locked
from gpu_twoc.sweeps.results import CELLS, ENTRIES, FORMAT, RECORD, Record, cell_path, read_record
from gpu_twoc.tables.atomic import atomic_path, writing

_BY_GRAPH = ("seeds", "cores", "files")


@contextmanager
def claimed(folder: Path, sweep: Sweep) -> Iterator[Record]:
    """Hold the folder for this sweep, and yield its record with the sweep entered in it."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"cannot put results in {folder}: it is a file; name a folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        record, earlier = _record(sweep), None
        if (folder / RECORD).exists():
            record = _merged(earlier := read_record(folder), record, folder)
        elif any((folder / CELLS).glob("*")):
            raise FileExistsError(f"{folder} has files in {CELLS}/ but no {RECORD}; name another")
        for leftover in (*folder.glob(".*.partial.json"), *folder.glob(f"{CELLS}/.*.partial.*")):
            leftover.unlink()
        if record != earlier:
            _write(folder / RECORD, json.dumps(record, indent=1).encode() + b"\n")
        with writing(folder / CELLS):
            (folder / CELLS).mkdir(exist_ok=True)
        yield record


def save_cell(folder: Path, cell: Cell, parquet: bytes) -> None:
    """Put a finished cell in the folder."""
    _write(cell_path(folder, cell), parquet)


def _write(path: Path, content: bytes) -> None:
    try:
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise OSError(
            f"{error}. The finished cells are kept, and the same command resumes"
        ) from error


def _record(sweep: Sweep) -> Record:
    by_graph: Record = {key: {label: {} for label in sweep.graphs} for key in _BY_GRAPH}
    for (graph, seeding), runs in sweep.runs.items():
        by_graph["seeds"][graph][seeding] = _fingerprint(runs.seeds.places, runs.seeds.values)
        by_graph["cores"][graph][seeding] = runs.core
    for graph, name, arrays in _read_from_files(sweep):
        by_graph["files"][graph][name] = _fingerprint(*arrays)
    return {
        "format": FORMAT,
        "versions": [__version__],
        "settings": sweep.settings,
        "grid": {key: list(getattr(sweep, key)) for key in (*ENTRIES, "budgets")},
        "graphs": {label: _described(graph) for label, graph in sweep.graphs.items()},
        **{key: getattr(sweep, key) for key in ENTRIES[1:]},
        **by_graph,
    }


def _read_from_files(sweep: Sweep) -> Iterator[tuple[str, str, list[Array]]]:
    """For a graph, a name for what a file gave, and that. The file's layout plays no part."""

    def arrays(*tables: Sparse | None) -> list[Array]:
        return [np.asarray(part) for table in tables if table for part in table]

    if "weight" in sweep.transmissions:
        for graph, network in sweep.graphs.items():
            if (values := chances(network)) is not None:  # rows with one sum can differ in these
                yield graph, "the edges' chances", [values]
    for graph, eligible in sweep.eligible.items():
        if eligible is not None:
            yield graph, "eligible or exclude", [eligible.numpy()]
    for (graph, seeding), runs in sweep.runs.items():
        if {"path", "fresh"} & set(sweep.seedings[seeding]):
            yield graph, f"seeding {seeding}", arrays(runs.seeds, runs.fresh)
        if runs.among is not None:
            yield graph, f"among, in seeding {seeding},", [runs.among]
        if runs.blocked:
            yield graph, f"blocked, with seeding {seeding}", arrays(runs.blocked)
    for (graph, label, by_arc), value in sweep.arguments.items():
        if isinstance(entry := sweep.thresholds[label], dict) and "path" in entry:
            tables = vars(value).values() if isinstance(value, Interacting) else [value]
            name = f"threshold {label}" + ", counting sources" * (by_arc and "default" in entry)
            yield graph, name, [table.double().numpy() for table in tables]


def _described(graph: Graph) -> dict[str, Any]:
    labels = json.dumps([str(label) for label in graph.labels.tolist()]).encode()
    values = [] if (given := weights(graph)) is None else [given]
    return {
        "nodes": graph.num_nodes,
        "edges": graph.num_edges,
        "directed": graph.directed,
        "integer_labels": graph.labels.dtype.kind == "i",
        "fingerprint": _fingerprint(*sources(graph), *values, text=labels),
    } | ({"weighted": True} if values else {})


def _fingerprint(*arrays: Array, text: bytes = b"") -> str:
    """SHA-256 of `text`, then of each array in little-endian order."""
    digest = hashlib.sha256(text)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _merged(earlier: Record, record: Record, folder: Path) -> Record:
    """The new record, followed by the entries that only the earlier one has."""
    if change := next(_changes(earlier, record), None):
        raise ValueError(
            f"{folder} holds the results of a different sweep: {change}. Nothing was written; "
            "undo the change, or name another folder"
        )
    merged = dict(record, versions=list(dict.fromkeys([*earlier["versions"], __version__])))
    if __version__ not in earlier["versions"]:
        notice(
            f"{folder} was begun by gpu-twoc {earlier['versions'][0]}, and its cells are kept; "
            f"new ones come from {__version__}, whose methods may choose other plans"
        )
    merged["settings"] = earlier["settings"] | record["settings"]
    for key in ENTRIES:
        merged[key] = record[key] | earlier[key]
    for key in _BY_GRAPH:
        merged[key] = {
            graph: record[key].get(graph, {}) | earlier[key].get(graph, {})
            for graph in merged["graphs"]
        }
    return merged


def _changes(earlier: Record, record: Record) -> Iterator[str]:
    """How the same name stands for one thing in `earlier` and for another in `record`."""
    defaults = {name: option.default for name, option in OPTIONS.items()}  # for older folders
    unset = dict.fromkeys(FILES)
    settings = defaults | unset | earlier["settings"], unset | record["settings"]
    for name, was, now in _differing(*settings):
        yield f"{name} was {json.dumps(was)} and is now {json.dumps(now)}"
    for label, *graphs in _differing(earlier["graphs"], record["graphs"]):
        shape = "{nodes:,} nodes, {edges:,} edges and the fingerprint {fingerprint:.12}"
        was, now = (shape.format(**graph) for graph in graphs)
        yield f"graph {label} has changed; it had {was}, and now has {now}"
    for key in ENTRIES[1:]:
        for label, was, now in _differing(earlier[key], record[key]):
            yield f"{key[:-1]} {label} was {json.dumps(was)} and is now {json.dumps(now)}"
    for graph, files in record["files"].items():
        for name, _, _ in _differing(earlier["files"].get(graph, {}), files):
            yield f"the file of {name} now gives something else on graph {graph}"
    for graph, seeds in record["seeds"].items():
        for label, _, _ in _differing(earlier["seeds"].get(graph, {}), seeds):
            yield (
                f"seeding {label} now draws other seeds on graph {graph}, as another version of "
                "NumPy or gpu-twoc can"
            )


def _differing(was: dict[str, Any], now: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    return [(key, was[key], now[key]) for key in now if key in was and was[key] != now[key]]
