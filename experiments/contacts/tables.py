"""The tables that `__main__.py` lists."""

from __future__ import annotations

import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import gpu_twoc as tc
from experiments.contacts.lists import MEANS, SETTINGS, SIR, STEP, graph_of, last_step, rows_of
from experiments.contacts.plain import Loops
from experiments.harness import (
    geometric_means,
    on_threads,
    peak_memory,
    print_head,
    print_row,
    timed,
    times,
)
from gpu_twoc.graph import sources
from gpu_twoc.runtime.arrays import Array

# The budget, and the infections of greedy picks by exact gains in 20,000 stored draws.
GREEDY = {"hospital": (7, 4.33), "school": (24, 11.70), "office": (21, 3.04)}
RIVALS = "none", "random", "most partners", "most contacts"


def _model(p: float, mean: float, latent: int = 0) -> dict[str, Any]:
    return {"transmission": p, "infectious": tc.Period(mean), "latent": latent, "start": "random"}


def _mean(sizes: Any) -> tuple[float, float]:
    sizes = np.asarray(sizes, float).ravel()
    return sizes.mean(), sizes.std(ddof=1) / math.sqrt(len(sizes))


def _agreeing(what: str, ours: tuple[float, float], *others: tuple[float, float]) -> str:
    for mean, error in others:
        if abs(ours[0] - mean) > 4 * math.hypot(ours[1], error):
            raise AssertionError(f"{what}: {ours[0]:.5g} ± {ours[1]:.2g}, against {mean:.5g}")
    return f"{ours[0]:,.4g} ± {ours[1]:.1g}"


def _estimated(*problem: Any, samples: int, **model: Any) -> tuple[float, tc.Estimate]:
    """The seconds for one sample on one thread, from the call to `mean`."""

    def work() -> tc.Estimate:
        found = tc.estimate(*problem, samples=samples, rng=0, **model)
        found.mean  # noqa: B018
        return found

    work()
    seconds, found = on_threads(1, lambda: timed(work, 0.6))
    return seconds / samples, found


def speed() -> None:
    print_head(
        "list",
        "p",
        "d",
        "latent",
        "infections",
        "published",
        "ours, µs",
        "plain loop",
        "tuned loop",
    )
    ratios = []
    for name, means in MEANS.items():
        graph = graph_of(rows := rows_of(name))
        loop = Loops(rows, graph.labels)
        for (p, d, latent), published in zip(SETTINGS, means, strict=True):
            period, samples = last_step(rows) // d, max(int(200 / p), 4000)
            model = _model(p, period, latent)
            ours, found = _estimated(graph, tc.RandomSeeds(), 1, samples=samples, **model)
            means, own = [published], []
            for peer in loop.plain, loop.tuned:
                peer(p, period, 1)
                theirs, sizes = timed(partial(peer, p, period, samples // 4, latent), 0.5)
                means.append(_mean(sizes))
                own.append(theirs / len(sizes) / ours)
            ratios += [own] * (not latent)
            shown = (
                _agreeing(name, _mean(found.new_infections), *means),
                "{:g} ± {:g}".format(*published),
            )
            print_row(name, p, d, latent, *shown, f"{ours * 1e6:.2g}", *map(times, own))
    for title, values in ("Geometric mean", geometric_means(ratios)), ("Worst", np.min(ratios, 0)):
        print_row(f"{title}, with no latent period", *[""] * 6, *map(times, values))


def untimed() -> None:
    import EoN

    print_head("network", "rate", "infections", "published", "ours, µs", "`fast_SIR`")
    for (name, rate), published in SIR.items():
        graph = tc.load_dataset(name)
        rows, random = sources(graph), np.random.default_rng(0)
        seeds = np.argsort(-rows.degrees(), kind="stable")[:10]
        network = nx.from_scipy_sparse_array(rows.matrix())
        model = {"transmission": rate / 1000, "infectious": tc.Period(1000), "contagions": 1}
        states = np.isin(np.arange(graph.num_nodes), seeds).astype(np.uint8)
        ours, found = _estimated(graph, states, 1, samples=int(100 / rate), **model)
        began, sizes = time.perf_counter(), []
        while time.perf_counter() < began + 4 or len(sizes) < 10:
            given = {"initial_infecteds": seeds.tolist(), "rng": random}
            sizes.append(EoN.fast_SIR(network, rate, 1, **given)[3][-1])
        theirs = (time.perf_counter() - began) / len(sizes)
        mean, error = _mean(found.new_infections + len(seeds))
        peer = np.mean(sizes), error * math.sqrt(found.new_infections.numel() / len(sizes))
        shown = "{:,g} ± {:g}".format(*published), f"{ours * 1e6:.3g}", times(theirs / ours)
        print_row(name, rate, _agreeing(name, (mean, error), published, peer), *shown)


def _plans(graph: tc.Graph, budget: int, **model: Any) -> tuple[list[Array], float]:
    """Those of `RIVALS` and of `search`, and the CPU seconds that the last took."""

    def by(method: str) -> Array:
        plan = tc.block(graph, tc.RandomSeeds(), 1, budget, method=method, rng=0, **model)
        return plan.blocked[0].numpy() > 0

    partners = np.argsort(-sources(graph).degrees(), kind="stable")[:budget]
    nodes = np.arange(graph.num_nodes)
    plans = [nodes < 0, by("random"), np.isin(nodes, partners), by("degree")]
    began = time.process_time()
    return [*plans, by("search")], time.process_time() - began


def _compile() -> None:
    tc.block(graph_of(rows_of("hospital")[:500]), tc.RandomSeeds(), 1, 2, **_model(0.1, 100))


def vaccination() -> None:
    """The tuned loop judges `search` and the best rival closely, and the others roughly."""
    _compile()
    tables: list[list[object]] = []
    print_head("list", "budget", *RIVALS, "greedy", "`search`", "over greedy", "CPU s")
    for name, (budget, greedy) in GREEDY.items():
        graph = graph_of(rows := rows_of(name))
        period, loop = last_step(rows) // 2, Loops(rows, graph.labels)
        plans, seconds = _plans(graph, budget, **_model(0.01, period))
        counts = 20_000, 20_000, 60_000, 60_000, 300_000
        means = [
            _mean(loop.tuned(0.01, period, n, plan=x)) for n, x in zip(counts, plans, strict=True)
        ]
        over = f"{means[-1][0] / greedy:.3f} ± {means[-1][1] / greedy:.3f}"
        shown = [f"{mean:.2f}" for mean, _ in means]
        print_row(name, budget, *shown[:-1], f"{greedy:.2f}", shown[-1], over, f"{seconds:.0f}")

        middle = int(rows["time"].min() + rows["time"].max()) // 2
        plans, _ = _plans(graph_of(rows, between=(None, middle)), budget, **_model(0.01, period))
        later = Loops(rows[rows["time"] >= middle], graph.labels)
        tables.append(
            [name, *(f"{later.tuned(0.01, period, 60_000, plan=x).mean():.2f}" for x in plans)]
        )
    print("\nChosen on the first half of the time, and judged on the second:\n")
    print_head("list", *RIVALS, "`search`")
    for row in tables:
        print_row(*row)


def others() -> None:
    _compile()
    cases = (
        ("conference", 0.005, 2, 0, 40),
        ("conference", 0.05, 10, 180, 12),
        ("hospital", 0.05, 4, 2160, 15),
        ("school", 0.004, 1, 0, 8),
        ("office", 0.1, 8, 720, 50),
    )
    print_head("list", "p", "d", "latent", "budget", *RIVALS, "`search`", "over the best")
    for name, p, d, latent, budget in cases:
        graph = graph_of(rows := rows_of(name))
        period, loop = last_step(rows) // d, Loops(rows, graph.labels)
        plans, _ = _plans(graph, budget, **_model(p, period, latent))
        means = [_mean(loop.tuned(p, period, 40_000, latent, plan)) for plan in plans]
        (ours, error), (best, other) = means[-1], min(means[:-1])
        over = f"{ours / best:.3f} ± {math.hypot(error, other) / best:.3f}"
        print_row(name, p, d, latent, budget, *(f"{mean:.2f}" for mean, _ in means), over)


def _town(people: int, count: int, days: int) -> pd.DataFrame:
    """Made-up contacts, mostly with 40 neighbours on a ring, in steps of 20 seconds."""
    random = np.random.default_rng(0)
    u = random.integers(people, size=count, dtype=np.int32)
    hops = np.where(random.random(count) < 0.9, 1, people // 41) * random.integers(1, 21, count)
    steps = random.integers(days * 86_400 // STEP, size=count, dtype=np.int32)
    return pd.DataFrame({"time": steps * STEP, "u": u, "v": ((u + hops) % people).astype(np.int32)})


def _scaled(people: int, count: int, days: int) -> tuple[float, float, float, int]:
    """The seconds to build the graph and to estimate, the mean infections, and the peak memory."""
    problem, model = (tc.RandomSeeds(10), 1), _model(0.02, days * 4320 // 4) | {"start": 0}
    tc.estimate(graph_of(_town(100, 1000, days)), *problem, **model)
    rows, began = _town(people, count, days), time.perf_counter()
    graph, built = graph_of(rows), time.perf_counter()
    mean = float(tc.estimate(graph, *problem, samples=256, rng=0, **model).mean)
    return built - began, time.perf_counter() - built, mean, peak_memory()


def scale() -> None:
    print_head(
        "people", "days", "contacts", "building, s", "estimate, s", "infections", "both", "GB"
    )
    first = 0.0
    for case in (2000, 10**6, 10), (2000, 10**7, 100), (20_000, 10**7, 10):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            building, estimating, mean, memory = pool.submit(_scaled, *case).result()
        first = first or building + estimating
        shown = f"{building:.2f}", f"{estimating:.2f}", f"{mean:,.0f}"
        ratio = times((building + estimating) / first)
        print_row(f"{case[0]:,}", case[2], f"{case[1]:,}", *shown, ratio, f"{memory / 1e9:.2f}")
