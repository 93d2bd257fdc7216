"""Seeded random instances, in a form that both the product and the reference take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

import gpu_twoc as tc
from tests import reference

THRESHOLD_KINDS = ("one", "contagion", "node", "run", "all")
INTERACTING_KINDS = ("cooperative", "competing", "mixed")


@dataclass
class Case:
    nodes: int
    edges: np.ndarray  # [edges, 2]
    directed: bool
    states: np.ndarray
    threshold: object
    contagions: int = 2
    max_steps: int | None = None

    @property
    def runs(self):
        return len(self.states)

    @cached_property
    def graph(self):
        return tc.as_graph(self.edges.T, num_nodes=self.nodes, directed=self.directed)

    @cached_property
    def sources(self):
        return reference.source_sets(self.nodes, self.edges.tolist(), self.directed)

    def arguments(self, device="cpu"):
        """The keywords that `simulate` and `block` share."""
        return {
            "graph": self.graph,
            "states": torch.tensor(self.states, device=device),
            "threshold": self.threshold,
            "contagions": self.contagions,
            "max_steps": self.max_steps,
        }

    def needed(self, run):
        rule = self.threshold
        if isinstance(rule, tc.Interacting):
            table = {(0, 0): rule.t01, (0, 1): rule.t02, (1, 1): rule.t13, (2, 0): rule.t23}
            rows = {
                k: np.broadcast_to(t, self.states.shape)[run].tolist() for k, t in table.items()
            }
            return lambda v, c, state: rows[state, c][v]
        rows = np.broadcast_to(rule, (*self.states.shape, self.contagions))[run].tolist()
        return lambda v, c, state: rows[v][c]

    def times(self, run, blocked=None):
        """The reference's infection times; `blocked` is a list."""
        state, needed = self.states[run].tolist(), self.needed(run)
        return reference.infection_times(
            self.sources, state, needed, self.contagions, blocked, self.max_steps
        )

    def new_infections(self, run, blocked=None):
        return reference.new_infections(self.times(run, blocked))

    def optimum(self, budget, runs):
        """By brute force, the fewest new infections in total that one plan leaves in `runs`."""
        plans = reference.all_plans(self.nodes, self.contagions, budget)
        return min(sum(self.new_infections(run, plan) for run in runs) for plan in plans)


def random_case(
    seed,
    *,
    nodes=30,
    degree=5,
    runs=3,
    contagions=2,
    directed=False,
    kind="one",
    top=3,
    seeds=0.12,
    max_steps=None,
):
    """A graph with skewed degrees, self-loops and repeats, and thresholds from 1 to `top`."""
    rng = np.random.default_rng(seed)
    count = nodes * degree // (1 if directed else 2)
    edges = rng.permutation(nodes)[(rng.random((count, 2)) ** 1.5 * nodes).astype(int)]
    if kind in INTERACTING_KINDS:
        contagions = 2
        shape = [(), (nodes,), (runs, 1), (runs, nodes)][rng.integers(4)]
        drawn = rng.integers(1, top + 1, (2, 2, *shape))
        if kind != "mixed":
            drawn = np.sort(drawn, axis=0)[:: -1 if kind == "cooperative" else 1]
        (t01, t02), (t23, t13) = drawn
        threshold = tc.Interacting(t01, t02, t13, t23)
    else:
        shapes = [(), (contagions,), (nodes, 1), (runs, 1, 1), (runs, nodes, contagions)]
        threshold = rng.integers(1, top + 1, shapes[THRESHOLD_KINDS.index(kind)])
    states = rng.integers(1, 2**contagions, (runs, nodes)) * (rng.random((runs, nodes)) < seeds)
    return Case(nodes, edges, directed, states.astype(np.uint8), threshold, contagions, max_steps)


def vaccinations(blocked):
    """The number of vaccinations in each run."""
    return np.unpackbits(blocked.cpu().numpy(), axis=1).sum(1, dtype=np.int64)
