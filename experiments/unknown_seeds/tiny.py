"""Instances so small that all plans, seeds and draws can be enumerated."""

from __future__ import annotations

from itertools import combinations
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

import gpu_twoc as tc
from tests import enumeration
from tests.cases import weighted_graph

# A model of `enumeration.tiny`, or the probability of an undirected edge; and the seeds.
KINDS = {
    "Undirected, p = 0.5": (0.5, 1),
    "Undirected, p = 1": (1.0, 1),
    "Undirected, p = 0.5, two seeds": (0.5, 2),
    "Directed, p = 0.4": (1, 1),
    "Threshold 2, p = 0.85, three seeds": (2, 3),
    '`"share"`': ("share", 1),
    "Weights, threshold 3, two seeds": ("weighted", 2),
    "Linear threshold": ("linear", 1),
}


class Tiny(NamedTuple):
    arguments: dict[str, Any]  # of `estimate` and `block`
    exact: enumeration.Enumeration
    nodes: int
    size: int

    @classmethod
    def of(cls, kind: str, seed: int) -> Tiny:
        model, size = KINDS[kind]
        nodes = 9 if isinstance(model, float) else 8 if size == 1 else 7
        if isinstance(model, float):
            network = nx.gnm_random_graph(nodes, 11, seed)
            exact = enumeration.Enumeration(
                dict.fromkeys(network.edges, (model, 1)), [{1: 1}] * nodes
            )
            # Only one arc of an edge is ever tried, so both may share a draw.
            exact.draws = np.vstack([exact.draws[: len(exact.arcs)], exact.draws])
            exact.arcs = [*exact.arcs, *((v, u) for u, v in exact.arcs)]
            arguments = {"graph": network, "threshold": 1, "transmission": model}
        else:
            weights, arguments, exact = enumeration.tiny(seed, model, nodes)
            arguments = {"threshold": tc.RandomThreshold()} if model == "linear" else arguments
            arguments["graph"] = weighted_graph(nodes, weights, True)
        return cls(arguments | {"states": tc.RandomSeeds(size), "rng": seed}, exact, nodes, size)

    def expected(self, plan: tuple[int, ...]) -> float:
        """The infections under a plan."""
        sets = [
            frozenset(seeds) - set(plan) for seeds in combinations(range(self.nodes), self.size)
        ]
        sizes = {seeds: self.exact.risk(seeds, plan).sum() for seeds in set(sets)}
        return float(np.mean([sizes[seeds] for seeds in sets]))

    def excess(self, budget: int) -> tuple[float, float]:
        """Of `search` over the optimum, as a share; and of its estimate, in standard errors."""
        plan = tc.block(**self.arguments, budget=budget, samples=20_000)
        found = self.expected(tuple(plan.to_frame()["node"]))
        best = min(map(self.expected, combinations(range(self.nodes), budget)))
        error = max(plan.estimate.standard_error.item(), 1e-9)
        return found / best - 1, (plan.estimate.mean.item() - found) / error
