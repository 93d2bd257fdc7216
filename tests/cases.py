"""Seeded random instances, in a form that both the product and the reference take."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy.sparse
import torch

import gpu_twoc as tc
from gpu_twoc.graph import from_matrix
from tests import reference
from tests import reference_draws as draws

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
    weights: dict | None = None  # a Fraction for each arc (u, v)
    transmission: object = None
    rng: int = 0

    @property
    def runs(self):
        return len(self.states)

    @cached_property
    def graph(self):
        if self.weights is not None:
            return weighted_graph(self.nodes, self.weights, self.directed)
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
        } | ({"transmission": self.transmission, "rng": self.rng} if self.by_chance else {})

    @property
    def by_chance(self):
        rule = self.threshold
        rules = vars(rule).values() if isinstance(rule, tc.Interacting) else [rule]
        return self.transmission is not None or any(
            isinstance(r, tc.RandomThreshold) for r in rules
        )

    def weight(self, u, v):
        """What a live arc counts."""
        plain = self.weights is None or isinstance(self.transmission, str | tc.PerUnit)
        return 1 if plain else self.weights[u, v]

    def probability(self, u, v, c):
        if isinstance(self.transmission, tc.PerUnit):
            return 1 - (1 - self.transmission.p) ** float(self.weights[u, v])
        if not isinstance(self.transmission, str):
            given = 1 if self.transmission is None else self.transmission
            return np.broadcast_to(given, self.contagions)[c].item()
        own = {w: 1 if self.weights is None else self.weights[w, v] for w in self.sources[v]}
        return own[u] if self.transmission == "weight" else Fraction(own[u]) / sum(own.values())

    def counts(self, sample):
        is_live = self._is_live(sample)
        return lambda u, v, c: self.weight(u, v) * is_live(u, v, c)

    def _is_live(self, sample):
        if self.transmission is None:
            return lambda u, v, c: True
        key, probability = draws.key_of(self.rng), self._probability
        return cache(lambda u, v, c: draws.is_live(key, sample, c, u, v, probability(u, v, c)))

    @cached_property
    def _probability(self):
        return cache(self.probability)

    def needed(self, run, sample=None):
        """The thresholds of a run, which takes the sample of its own number unless told."""
        sample, rule = run if sample is None else sample, self.threshold
        if isinstance(rule, tc.Interacting):
            table = {(0, 0): rule.t01, (0, 1): rule.t02, (1, 1): rule.t13, (2, 0): rule.t23}
            rows = {k: self._by_node(t, run, sample, k[1], None) for k, t in table.items()}
            return lambda v, c, state: rows[state, c][v]
        rows = [self._by_node(rule, run, sample, c, c) for c in range(self.contagions)]
        return lambda v, c, state: rows[c][v]

    @cached_property
    def _totals(self):
        return [sum(self.weight(u, v) for u in own) for v, own in enumerate(self.sources)]

    def _by_node(self, rule, run, sample, contagion, column):
        if isinstance(rule, tc.RandomThreshold):
            ends = (self._by_node(e, run, sample, contagion, column) for e in (rule.low, rule.high))
            key = draws.key_of(self.rng)
            return [
                (low + (high - low) * draws.uniform(key, sample, contagion, v))
                * (self._totals[v] or 1 if rule.relative else 1)
                for v, (low, high) in enumerate(zip(*ends, strict=True))
            ]
        if column is None:
            values = np.broadcast_to(rule, self.states.shape)[run]
        else:
            values = np.broadcast_to(rule, (*self.states.shape, self.contagions))[run, :, column]
        if values.dtype.kind != "f":
            return values.tolist()
        return list(map(_fraction, values.tolist()))

    def times(self, run, blocked=None, sample=None):
        """The reference's infection times; `blocked` is a list."""
        sample = run if sample is None else sample
        state, (needed, counts) = self.states[run].tolist(), self._in_integers(run, sample)
        return reference.infection_times(
            self.sources, state, needed, self.contagions, blocked, self.max_steps, counts
        )

    @cached_property
    def _in_integers(self):
        """A sample's `needed` and `counts` over their common denominator: fractions are slow."""
        scale = math.lcm(*(Fraction(w).denominator for w in (self.weights or {}).values()))
        weight = cache(lambda u, v: int(Fraction(self.weight(u, v)) * scale))

        @lru_cache(64)
        def of(run, sample):
            needed, is_live = self.needed(run, sample), self._is_live(sample)
            if self.weights is None and self.transmission is None:
                return needed, None
            return (
                cache(lambda *where: math.ceil(needed(*where) * scale)),
                lambda u, v, c: weight(u, v) * is_live(u, v, c),
            )

        return of

    def new_infections(self, run, blocked=None):
        return reference.new_infections(self.times(run, blocked))

    def optimum(self, budget, runs):
        """By brute force, the fewest new infections in total that one plan leaves in `runs`."""
        plans = reference.all_plans(self.nodes, self.contagions, budget)
        return min(sum(self.new_infections(run, plan) for run in runs) for plan in plans)


@cache
def _fraction(value):
    return Fraction(value).limit_denominator(10**6)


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


def weighted_graph(nodes, weights, directed):
    """The graph of a weight for each arc (u, v). An undirected one lists both ways."""
    matrix = scipy.sparse.dok_array((nodes, nodes))
    for (u, v), weight in weights.items():
        matrix[v, u] = float(weight)
    matrix = matrix.tocsr()
    matrix.sort_indices()
    return from_matrix(matrix, np.arange(nodes), directed=directed)


def with_weights(case, seed, unit=1, top=5):
    """The case with weights of 1 to `top` units, and thresholds in units too, so ties are many."""
    rng, weights = np.random.default_rng(seed), {}
    for v, sources in enumerate(case.sources):
        for u in sorted(sources):
            drawn = Fraction(unit) * int(rng.integers(1, top + 1))
            weights[u, v] = drawn if case.directed else weights.get((v, u), drawn)

    def scaled(threshold):
        return np.asarray(threshold) * float(unit * (top // 2 + 1))

    rule = case.threshold
    if isinstance(rule, tc.Interacting):
        return replace(
            case, weights=weights, threshold=tc.Interacting(*map(scaled, vars(rule).values()))
        )
    return replace(case, weights=weights, threshold=scaled(rule))


def vaccinations(blocked):
    """The number of vaccinations in each run."""
    return np.unpackbits(blocked.cpu().numpy(), axis=1).sum(1, dtype=np.int64)
