"""A small network and grid, and ways to compare results."""

import json

import networkx as nx
import pandas as pd
import pytest

import gpu_twoc as tc

WEIGHTED = nx.karate_club_graph()
KARATE = nx.create_empty_copy(WEIGHTED)
KARATE.add_edges_from(WEIGHTED.edges)
COOPERATING = {"t01": 3, "t02": 3, "t13": 1, "t23": 2}
COMPETING = {"t01": 2, "t02": 2, "t13": 3, "t23": 4}


def grid(**changes):
    return {
        "graphs": [{"graph": KARATE, "label": "karate"}],
        "seedings": [{"size": 5, "label": "five"}],
        "thresholds": [2, 3],
        "methods": ["random", "mcich"],
        "budgets": [2, 0.2],
        "runs": 4,
        "rng": 7,
    } | changes


def sweep_file(folder, **changes):
    """The grid as a file beside its graph. JSON's lists of strings and numbers are also TOML."""
    nx.write_edgelist(KARATE, folder / "karate.txt", data=False)
    table = grid(graphs=["karate.txt"], seedings=["centola"]) | changes
    path = folder / "sweep.toml"
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items()))
    return path


def assert_same_results(folder, other):
    one, two = (tc.load_results(f, blocked=True).drop(columns="seconds") for f in (folder, other))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def snapshot(folder):
    """The contents and time of writing of each file, but for the lock."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def assert_refused(file, folder, changes):
    """Resuming refuses each `(name, old, new, message)`, an edit of a file beside the sweep's."""
    before = snapshot(folder)
    for name, old, new, message in changes:
        text = (path := file.with_name(name)).read_text()
        path.write_text(text.replace(old, new))
        with pytest.raises(ValueError, match=message):
            tc.sweep(file, folder)
        path.write_text(text)
    assert snapshot(folder) == before
