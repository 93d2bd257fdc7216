"""What the speed and search benchmarks share: the workload, the baseline, timing and tables."""

from __future__ import annotations

import argparse
import platform
import statistics
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

import gpu_twoc as tc
from gpu_twoc.backends.ordering import ordered
from gpu_twoc.graph import sources, weights
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.lanes import load, splat, store

NETWORKS = ("fb-politicians", "wiki", "astroph", "enron", "epinions", "slashdot")


def workload(name: str, runs: int = 100) -> tuple[tc.Graph, Tensor]:
    """A network and its Centola seed sets, for two contagions."""
    graph = tc.load_dataset(name)
    return graph, tc.sample_seeds(graph, runs, rng=0)


class PlainLoop:
    """The baseline: `x |= A @ x.float() >= threshold` on torch.sparse, with A built beforehand."""

    def __init__(self, graph: tc.Graph) -> None:
        starts, nodes = (torch.from_numpy(part).int() for part in sources(graph))
        values = torch.tensor(weights(graph)).float() if graph.weighted else torch.ones(len(nodes))
        with warnings.catch_warnings(action="ignore"):
            shape = graph.num_nodes, graph.num_nodes
            self.matrix = torch.sparse_csr_tensor(starts, nodes, values, shape)

    def __call__(self, states: Tensor, threshold: int | Tensor) -> tuple[Tensor, Tensor]:
        """The final states and the new infections."""
        x = torch.cat([states & 1, states >> 1]).T.contiguous().bool()
        seeds = x.count_nonzero(0)
        before, count = -1, int(seeds.sum())
        while count != before:
            x |= self.matrix @ x.float() >= threshold
            before, count = count, int(x.count_nonzero())
        first, second = x.T.to(torch.uint8).chunk(2)
        return first | second << 1, (x.count_nonzero(0) - seeds).view(2, -1).sum(0)


def one_pass(graph: tc.Graph, rows: Array, sums: Array) -> None:
    """Read each arc's packed row once, with one OR, on one thread."""
    starts, nodes = ordered(graph).sources
    _one_pass(starts.view(np.uint64), nodes.view(np.uint32), rows, sums)


@numba.njit
def _one_pass(starts: Array, nodes: Array, rows: Array, sums: Array) -> None:
    for row in range(len(rows)):
        lanes = splat(0)
        for arc in range(starts[row], starts[row + 1]):
            lanes |= load(rows, nodes[arc])
        store(sums, row, lanes)


def timed(work: Callable[[], Any], seconds: float = 1.0) -> tuple[float, Any]:
    """The median time of `work`, repeated for about `seconds`, and its result.

    The first call warms up, and counts only if it alone takes longer than that.
    """
    times, began = [], time.perf_counter()
    while not times or time.perf_counter() - began < seconds:
        result = None  # free the last one first
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:] or times), result


def on_threads(count: int, work: Callable[[], tuple]) -> tuple:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        return work()
    finally:
        torch.set_num_threads(before)


def require_same(what: str, outcome: tc.Outcome, final: Tensor, new_infections: Tensor) -> None:
    """Stop unless a contender's answer, perhaps for the first runs only, is ours."""
    runs = len(final)
    same = torch.equal(outcome.final[:runs], final)
    if not same or not torch.equal(outcome.new_infections[:runs], new_infections):
        raise AssertionError(f"{what} gives another answer")


def peak_memory() -> int:
    """This process's, in bytes. `getrusage` would count that of the one that started it too."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    print(f"{processor}, {torch.get_num_threads()} threads, torch {torch.__version__}\n")


def print_tables(description: str, *tables: Callable[[], None]) -> None:
    """Print the tables that the command line names, or else all."""
    names = [table.__name__ for table in tables]
    formatter = argparse.RawTextHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=formatter)
    parser.add_argument("tables", nargs="*", choices=[*names, "all"], default="all")
    chosen = parser.parse_args().tables
    print_machine()
    for table in tables:
        if table.__name__ in chosen or "all" in chosen:
            table()
            print()


def print_head(*titles: str) -> None:
    """Begin a Markdown table."""
    print_row(*titles)
    print_row("---", *["---:"] * (len(titles) - 1))


def print_row(*fields: object) -> None:
    print("|", " | ".join(map(str, fields)), "|", flush=True)


def times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.1f}x" if ratio >= 2 else f"{ratio:.2f}x"


def geometric_means(rows: Iterable[Iterable[float]]) -> list[float]:
    return [statistics.geometric_mean(column) for column in zip(*rows, strict=True)]
