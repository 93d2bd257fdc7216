"""How fast `read_graph` loads a large integer edge list, beside pyarrow with SciPy, and NetworkX.

    python -m experiments.reading [--lines 10000000] [--ids dense|sparse] [--networkx]
    python -m experiments.reading --contacts seconds|dates [--lines 10000000]

The baseline does less than `read_graph`: it neither numbers the labels nor adds reversed edges.
With sparse ids, which no matrix could be indexed by, it reads the same file and is then given each
id's rank for nothing. Every reader's count of edges is checked against NumPy's.

With `--contacts` it reads unsorted rows of a time and two people, first a tenth of the lines and
then all, and gives the ratio of the times and the peak memory of the process that reads.
"""

from __future__ import annotations

import argparse
import multiprocessing
import re
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import scipy.sparse
from pyarrow import csv

import gpu_twoc as tc
from gpu_twoc.graph import contacts_of

PEOPLE = 10_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--ids", choices=("dense", "sparse"), default="dense")
    parser.add_argument("--networkx", action="store_true", help="which takes a minute and 3 GB")
    parser.add_argument("--contacts", choices=("seconds", "dates"))
    given = parser.parse_args()
    if given.contacts:
        return contacts(given.lines, given.contacts)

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
    return None


def contacts(lines: int, form: str) -> None:
    random, seconds = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        for rows in lines // 10, lines:
            tails = random.integers(0, PEOPLE, rows)
            heads = (tails + random.integers(1, 50, rows)) % PEOPLE
            times = 1_600_000_000 + 20 * random.integers(0, 100_000, rows)
            written = times if form == "seconds" else times.astype("datetime64[s]")
            path = Path(folder, f"{rows}.csv")
            csv.write_csv(pa.table({"time": written, "i": tails, "j": heads}), path)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                found, taken, peak = fresh.submit(read_contacts, path).result()
            edges = distinct(np.minimum(tails, heads) * PEOPLE + np.maximum(tails, heads))
            if found != (expected := (edges, int(((times - times.min()) // 20 + 1).sum()))):
                raise AssertionError(f"read {found} for the edges and all steps, not {expected}")
            seconds.append(taken)
            print(f"{rows:>12,} contacts in {form}{taken:7.2f} s{peak / 1e9:7.2f} GB at the peak")
    print(f"ten times the contacts take {seconds[1] / seconds[0]:.1f} times as long")


def read_contacts(path: Path) -> tuple[tuple[int, int], float, int]:
    """The edges and the sum of the steps, the best of two times, and the process's peak bytes."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        graph = tc.read_graph(path, time=True)
        times.append(time.perf_counter() - start)
        found = graph.num_edges, int(contacts_of(graph).firsts.sum())
        del graph
    # Unlike ru_maxrss, this leaves out what the parent held.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return found, min(times), 1024 * int(peak[1])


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
