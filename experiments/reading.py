"""How fast `read_graph` loads a large integer edge list, beside pyarrow with SciPy, and NetworkX.

    python -m experiments.reading [--lines 10000000] [--ids dense|sparse] [--networkx]

The baseline does less than `read_graph`: it neither numbers the labels nor adds reversed edges.
With sparse ids, which no matrix could be indexed by, it reads the same file and is then given each
id's rank for nothing. Every reader's count of edges is checked against NumPy's.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import scipy.sparse
from pyarrow import csv

import gpu_twoc as tc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--ids", choices=("dense", "sparse"), default="dense")
    parser.add_argument("--networkx", action="store_true", help="which takes a minute and 3 GB")
    given = parser.parse_args()

    random, nodes = np.random.default_rng(0), given.lines // 10
    ranks = random.integers(0, nodes, (2, given.lines))
    ids = ranks if given.ids == "dense" else random.choice(10**18, nodes, replace=False)[ranks]
    arcs = distinct(ranks[0] * nodes + ranks[1])
    proper = ranks[:, ranks[0] != ranks[1]]
    edges = distinct(proper.min(0) * nodes + proper.max(0))

    def baseline() -> int:
        names = ["tail", "head"]
        parsing = csv.ParseOptions(delimiter=" ")
        table = csv.read_csv(path, csv.ReadOptions(column_names=names), parsing)
        ends = [column.to_numpy() for column in table.columns]
        ends = ends if given.ids == "dense" else ranks
        ones = np.ones(given.lines, np.bool_)
        return scipy.sparse.csr_array((ones, tuple(ends)), shape=(nodes, nodes)).nnz

    def networkx() -> int:
        graph = nx.read_edgelist(path, nodetype=int)
        return graph.number_of_edges() - nx.number_of_selfloops(graph)

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "edges.txt")
        options = csv.WriteOptions(include_header=False, delimiter=" ")
        csv.write_csv(pa.table({"tail": ids[0], "head": ids[1]}), path, options)
        seconds = {
            "read_graph": best(lambda: tc.read_graph(path).num_edges, edges, 3),
            "pyarrow + SciPy": best(baseline, arcs, 3),
        }
        if given.networkx:
            seconds["NetworkX"] = best(networkx, edges, 1)
    print(f"{given.lines:,} lines, {nodes:,} {given.ids} ids")
    for name, taken in seconds.items():
        print(f"{name:<16}{taken:7.2f} s{taken / seconds['read_graph']:7.2f} x read_graph")


def distinct(values: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(values))))


def best(read: Callable[[], int], expected: int, repeats: int) -> float:
    """The shortest time of a reader, which must find the expected number of edges."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        found = read()
        times.append(time.perf_counter() - start)
        if found != expected:
            raise AssertionError(f"read {found:,} edges, expected {expected:,}")
    return min(times)


if __name__ == "__main__":
    main()
