"""The tables that `__main__.py` lists. They are apart from it so that workers can import them."""

from __future__ import annotations

import hashlib
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import gpu_twoc as tc
from experiments.blocking_by_chance import directed
from experiments.harness import on_threads, peak_memory, print_head, print_row
from experiments.unknown_seeds import judges
from experiments.unknown_seeds.tiny import KINDS, Tiny
from gpu_twoc.graph import sources
from gpu_twoc.runtime.arrays import Array

BASELINES = "degree", "adaptive-degree", "betweenness", "netshield", "acquaintance"
# The network, p and the budget; and the infections of a trial that gives back from too many.
CASCADES = (
    ("fb-politicians", 1, 118, 3787),
    ("fb-politicians", 0.2, 118, 1467),
    ("fb-politicians", 1, 590, 254),
    ("fb-politicians", 0.2, 590, 23.4),
    ("wiki", 1, 141, 5032),
    ("wiki", 0.1, 141, 1240),
    ("wiki", 1, 706, 2081),
    ("wiki", 0.1, 706, 190),
    ("enron", 1, 673, 5279),
    ("enron", 0.1, 673, 287),
    ("enron", 1, 1684, 1865),
    ("enron", 0.3, 1684, 537),
)


def _arcs(graph: tc.Graph) -> Array:
    return np.stack([sources(graph).nodes, sources(graph).owners()])


def _edges(graph: tc.Graph) -> Array:
    arcs = _arcs(graph)
    return arcs[:, arcs[0] < arcs[1]]


def _planned(*problem: Any, **options: Any) -> tuple[Array, float]:
    """A plan as a mask, and its CPU seconds on one thread."""
    began = time.process_time()
    plan = on_threads(1, lambda: tc.block(*problem, rng=0, samples=1, **options))
    return plan.blocked[0].numpy() > 0, time.process_time() - began


def _released(nodes: int, **case: Any) -> tuple[Array, float] | None:
    """The same for the shared plan of the release, if there is a checkout."""
    if not (checkout := os.environ.get("GPU_TWOC_RELEASED")):
        return None
    text = json.dumps(case, sort_keys=True)
    kept = Path(checkout, "results", hashlib.sha256(text.encode()).hexdigest()[:16] + ".json")
    if not kept.exists():
        command = [sys.executable, "-P", str(Path(__file__).with_name("released.py")), text]
        environment = os.environ | {"PYTHONPATH": checkout, "OMP_NUM_THREADS": "1"}
        printed = subprocess.check_output(command, env=environment)
        kept.parent.mkdir(exist_ok=True)
        kept.write_bytes(printed)
    found = json.loads(kept.read_text())
    return np.isin(np.arange(nodes), found["nodes"]), found["seconds"]


def _compiled() -> None:
    for model in {"threshold": 1, "transmission": 0.2}, {"threshold": 2}:
        tc.block(tc.load_dataset("example"), tc.RandomSeeds(2), budget=5, effort=0.01, **model)


def _shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _lead(sizes: Array) -> str:
    """The first plan over the best of the others, with the standard error of that ratio."""
    rival = sizes[1 + sizes[1:].mean(1).argmin()]
    ratio, count = sizes[0].mean() / rival.mean(), len(rival)
    error = (sizes[0] - ratio * rival).std() / rival.mean() / count**0.5
    if ratio > 1 + 3 * error + 1e-9:
        raise AssertionError(f"search leaves {ratio:.3f} of a rival's infections")
    return f"{ratio:.3f}" + f" ± {error:.3f}" * (count > 1)


def _cascade(case: tuple[str, float, int, float]) -> tuple[list[float], list[float]]:
    """The infections and the CPU seconds of `search`, and of the release if it is there."""
    name, p, budget, _ = case
    graph, seeding = tc.load_dataset(name), {"size": 1, "method": "uniform"}
    _compiled()
    ours = _planned(graph, tc.RandomSeeds(), 1, budget, transmission=p)
    model = {"network": name, "budget": budget, "threshold": 1, "transmission": p}
    old = _released(graph.num_nodes, **model, runs=100, seeding=seeding)
    plans, seconds = zip(ours, *([old] if old else []), strict=True)
    sizes = judges.by_clusters(_edges(graph), p, plans, 10**7 // graph.num_nodes)
    return sizes.mean(1).tolist(), list(seconds)


def cascades() -> None:
    _compiled()
    titles = "trial", "`search`", "ratio", "CPU s", "f5173c1", "its CPU s"
    print_head("network", "p", "budget", *titles)
    ratios, speeds = [], []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for case, (means, seconds) in zip(CASCADES, pool.map(_cascade, CASCADES), strict=True):
            ratios.append(means[0] / case[3])
            speeds += [seconds[0] / theirs for theirs in seconds[1:]]
            ours = _shown(means[0]), f"{ratios[-1]:.3f}", f"{seconds[0]:.0f}"
            theirs = (_shown(means[1]), f"{seconds[1]:.0f}") if means[1:] else ("", "")
            print_row(*case[:2], f"{case[2]:,}", _shown(case[3]), *ours, *theirs)
    for title, values in ("Over the trial", ratios), ("CPU time over f5173c1's", speeds):
        if values:
            mean = statistics.geometric_mean(values)
            print(f"\n{title}: geometric mean {mean:.3f}, worst {max(values):.3f}")


def others() -> None:
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60))
    cases = {
        "Jazz": (tc.load_dataset("jazz"), 0.08, 0.15),
        "Astroph": (tc.load_dataset("astroph"), 0.05, 0.03),
        "Wiki, directed": (directed("wiki"), 0.15, 0.03),
        "Lattice, 60 x 60": (lattice, 0.7, 0.04),
        "Small world": (nx.watts_strogatz_graph(4000, 6, 0.03, 1), 1, 0.08),
        "40 communities": (nx.planted_partition_graph(40, 80, 0.12, 0.0002, 1), 0.4, 0.1),
        "Geometric": (nx.random_geometric_graph(4000, 0.027, seed=1), 0.5, 0.03),
        "Preferential attachment": (nx.barabasi_albert_graph(5000, 3, 1), 0.5, 0.12),
        "Random, degree 4": (nx.random_regular_graph(4, 3000, 1), 1, 0.3),
    }
    print_head(
        "graph", "p", "budget", *(f"`{one}`" for one in BASELINES), "`search`", "over the best"
    )
    for name, (network, p, budget) in cases.items():
        graph = tc.as_graph(network)
        problem = graph, tc.RandomSeeds(), 1, budget
        plans = [_planned(*problem, transmission=p, method=m)[0] for m in ("search", *BASELINES)]
        if graph.directed:
            seeds = np.arange(graph.num_nodes).repeat(4)[:, None]
            sizes = judges.by_simulation(_arcs(graph), 1, seeds, plans, p)
        else:
            copies = min(2 * 10**6 // graph.num_nodes, 2000)
            sizes = judges.by_clusters(_edges(graph), p, plans, copies)
        print_row(name, p, f"{budget:.0%}", *map(_shown, np.roll(sizes.mean(1), -1)), _lead(sizes))


def thresholds() -> None:
    titles = *(f"`{one}`" for one in BASELINES), "f5173c1", "`search`", "over the best"
    print_head("network", "threshold", "budget", *titles)
    for name in "fb-politicians", "wiki", "enron":
        graph, seeding = tc.load_dataset(name), {"size": 20, "method": "centola"}
        edges, nodes = _edges(graph), graph.num_nodes
        seeds = judges.centola(nx.Graph(edges.T.tolist()), 20, 15 * 10**6 // nodes + 500)
        for threshold in 2, 3, "linear":
            rule = tc.RandomThreshold() if threshold == "linear" else threshold
            for percent in 2, 10:
                problem = graph, tc.RandomSeeds(**seeding), rule, nodes * percent // 100
                plans = [_planned(*problem, method=one)[0] for one in ("search", *BASELINES)]
                case = {"network": name, "budget": problem[3], "threshold": threshold}
                old = _released(nodes, **case, runs=1000, seeding=seeding)
                plans += [old[0]] if old else []
                sizes = judges.by_simulation(
                    _arcs(graph), 0 if threshold == "linear" else rule, seeds, plans
                )
                means = [*map(_shown, sizes.mean(1)), ""]
                row = *means[1:7], means[0], _lead(sizes)
                print_row(name, threshold, f"{percent}%", *row)


def tiny() -> None:
    print_head(
        "model", "instances", "optimal", "mean excess", "largest", "largest error of `estimate`"
    )
    for kind in KINDS:
        excess, errors = np.array(
            [Tiny.of(kind, seed).excess(1 + seed % 2) for seed in range(12)]
        ).T
        shares = (f"{share:.2%}" for share in (excess.mean(), excess.max()))
        print_row(
            kind, len(excess), (excess < 1e-9).sum(), *shares, f"{abs(errors).max():.1f} s.e."
        )


def ward() -> None:
    path = Path(os.environ["GPU_TWOC_DATA"]).parent / "files" / "hospital-contacts.dat.gz"
    rows = pd.read_csv(path, sep=r"\s+", header=None).to_numpy()
    graph = tc.read_graph(path, source=1, target=2, weight="count")
    staff = set(rows[:, 1:3][rows[:, 3:5] != "PAT"].tolist())
    ends = np.sort(graph.index(rows[:, 1:3].ravel().tolist()).numpy().reshape(-1, 2))
    edges, counts = np.unique(ends, axis=0, return_counts=True)
    options = {"transmission": tc.PerUnit(0.002), "eligible": staff}
    tc.block(graph, tc.RandomSeeds(), 1, 10, effort=0.01, **options)
    began = time.perf_counter()
    plans = [tc.block(graph, tc.RandomSeeds(), 1, 10, rng=0, **options).blocked[0].numpy() > 0]
    seconds = time.perf_counter() - began
    plans += [_planned(graph, tc.RandomSeeds(), 1, 10, method=m, **options)[0] for m in BASELINES]
    sizes = judges.by_clusters(edges.T, 1 - 0.998**counts, plans, 5000)
    print_head("", *(f"`{one}`" for one in BASELINES), "`search`", "over the best", "time")
    print_row("ward", *map(_shown, np.roll(sizes.mean(1), -1)), _lead(sizes), f"{seconds:.1f} s")


def _on_slashdot(job: str) -> list[str]:
    graph, seeds = tc.load_dataset("slashdot"), tc.RandomSeeds()
    _compiled()
    began = time.perf_counter()
    if job == "estimate":
        guess = tc.estimate(graph, seeds, 1, transmission=0.01, samples=10**6, rng=0)
        guess.risk  # noqa: B018
        p, plan = 0.01, np.zeros(graph.num_nodes, np.bool_)
    else:
        found = tc.block(graph, seeds, 1, 0.05, transmission=0.1, method=job, rng=0)
        p, plan, guess = 0.1, found.blocked[0].numpy() > 0, found.estimate
    taken, peak = time.perf_counter() - began, peak_memory()
    (sizes,) = judges.by_clusters(_edges(graph), p, [plan], 200)
    error = np.hypot(guess.standard_error.item(), sizes.std() / len(sizes) ** 0.5)
    if abs(guess.mean.item() - sizes.mean()) > 4 * error:
        raise AssertionError(f"{job} estimates {guess.mean.item()}, and the judge {sizes.mean()}")
    return [_shown(sizes.mean()), f"{taken:.1f} s", f"{peak / 1e9:.1f} GB"]


def large() -> None:
    print_head("job", "infections", "time", "peak memory")
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for job in "estimate", *BASELINES, "search":
            print_row(f"`{job}`", *pool.submit(_on_slashdot, job).result())
