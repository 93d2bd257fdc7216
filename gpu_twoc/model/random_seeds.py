"""Seeds that are left to chance: a pure function of a key and a sample, as in `draws.py`.

This definition is part of the interface, and never changes. With `mix` and GOLDEN from there:

    number(s, i)   the top 53 bits of mix(mix(mix(key + GOLDEN) + s * GOLDEN) + (i + 1) * GOLDEN),
                   over 2**53, for sample s

Seed i is picked by number 2 i. The nodes of the pool that are left lie end to end by their odds,
lowest node first, and the number is a share of that length. A ring of Centola's is listed as it is
met, and is shuffled from the front as far as needed. Seed i's state is picked by number 2 i + 1;
under `mix` those numbers order the seeds, and number 2 size rounds the proportions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from gpu_twoc.graph import Graph, Rows, neighbours
from gpu_twoc.model import draws
from gpu_twoc.model.named import Naming
from gpu_twoc.model.options import MAX_CONTAGIONS
from gpu_twoc.model.seeding import SEEDINGS, Mix, Pool, mix_of, seed_count, seed_pool
from gpu_twoc.model.sparse import Sparse
from gpu_twoc.model.thresholds import Interacting, RandomThreshold, real
from gpu_twoc.runtime import checks
from gpu_twoc.runtime.arrays import Array

_NO_ROWS = Rows(np.empty(0, np.int64), np.empty(0, np.int32))


@dataclass(frozen=True, eq=False)
class RandomSeeds:
    """Seeds that each sample draws anew. It stands where `states` does, as one run.

    A drawn seed is an exposure from outside, so it counts as a new infection. If it is vaccinated
    it stays well, and nobody is drawn in its place. There is one contagion, unless `contagions` is
    given or the threshold or `mix` implies more.

    Attributes:
        size: The number of seeds, or as a float their share of the nodes.
        method: As in `sample_seeds`, and so are the others.
        among: Who may be drawn: a set, a mask, or a weight for each node.
        core: The k-core that `"centola"` and `"core"` draw from.
        mix: The proportions of the seeds, by contagion or by state.
    """

    size: int | float = 1
    _: KW_ONLY
    method: str = "uniform"
    among: Any = None
    core: int | None = None
    mix: Sequence[float] | None = None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, SEEDINGS)


@dataclass(frozen=True, eq=False)
class SeedDraw:
    """A `RandomSeeds` that is checked against its graph."""

    graph: Graph
    size: int
    contagions: int
    pool: Pool
    tree: Array  # int64: the pool's odds in whole numbers, as a Fenwick tree
    mix: Mix | None

    @classmethod
    def of(cls, seeds: RandomSeeds, graph: Graph, contagions: int) -> SeedDraw:
        size = seed_count(seeds.size, graph.num_nodes)
        mix = None if seeds.mix is None else mix_of(seeds.mix, size, contagions)
        pool = seed_pool(graph, seeds.method, size, seeds.core, seeds.among)
        odds = np.ones(len(pool.nodes)) if pool.odds is None else np.ceil(pool.odds * 2**51)
        sums, at = np.append(0, np.cumsum(odds.astype(np.int64))), np.arange(len(odds) + 1)
        return cls(graph, size, contagions, pool, sums - sums[at & at - 1], mix)

    def listed(self, key: int, samples: Array) -> Sparse:
        """The seeds of some samples, with a run for each."""
        from gpu_twoc.model.picking import pick
        from gpu_twoc.runtime.jit.compiler import unless_small

        golden, size, pool = np.uint64(draws.GOLDEN), self.size, self.pool
        base = draws.mix(np.array([key], np.uint64) + golden)
        own = draws.mix(base + samples.astype(np.uint64) * golden)
        if size == 1 == self.contagions and pool.odds is None and not len(pool.certain):
            # The usual case, in a fifth of the time of what follows.
            shares = (draws.mix(own + golden) >> np.uint64(11)).view(np.int64) * 2.0**-53
            nodes = pool.nodes.take((shares * len(pool.nodes)).astype(np.int64), mode="clip")
            nodes += np.arange(0, len(samples) * self.graph.num_nodes, self.graph.num_nodes)
            return Sparse(
                (len(samples), self.graph.num_nodes), nodes, np.ones(len(nodes), np.uint8)
            )
        words = draws.mix(own[:, None] + np.arange(1, 2 * size + 2, dtype=np.uint64) * golden)
        numbers = (words >> np.uint64(11)) / 2**53
        nodes = np.empty((len(samples), size), np.int64)
        nodes[:, : len(pool.certain)] = pool.certain
        rows = neighbours(self.graph) if pool.grows else _NO_ROWS
        if size:
            steps = nodes.size * 50
            unless_small(pick, steps)(
                pool.nodes, self.tree.copy(), *rows, numbers, len(pool.certain), nodes
            )
        places = (nodes + np.arange(len(samples))[:, None] * self.graph.num_nodes).ravel()
        order, states = np.argsort(places), self._states(numbers).astype(np.uint8).ravel()
        return Sparse((len(samples), self.graph.num_nodes), places[order], states[order])

    def _states(self, numbers: Array) -> Array:
        own = numbers[:, 1::2]
        if self.mix is None:
            return np.asarray(1 + np.floor(own * (2**self.contagions - 1)))
        states, whole, rest = self.mix
        ranks = own.argsort(1, "stable").argsort(1)
        kinds = np.zeros(own.shape, np.int64)
        for end in (whole + (rest > numbers[:, -1:])).T[:-1]:
            kinds += ranks >= end[:, None]
        return np.asarray(states[kinds])


def implied_contagions(seeds: RandomSeeds, threshold: Any, graph: Graph) -> int:
    """How many contagions there are if the caller does not say."""
    if isinstance(threshold, Interacting):
        return 2
    drawn = isinstance(threshold, RandomThreshold)
    counts = range(1, MAX_CONTAGIONS + 1)
    naming = Naming("threshold", graph, wide=True, required=True, lengths=counts)
    tables = [threshold.low, threshold.high] if drawn else [threshold]
    widest = max((real("threshold", naming.read(one)).shape or [1])[-1] for one in tables)
    if widest in counts[1:]:
        return widest
    parts = 1 if seeds.mix is None or np.ndim(seeds.mix) != 1 else len(seeds.mix)
    return parts if parts in counts else min(max(parts.bit_length(), 1), MAX_CONTAGIONS)
