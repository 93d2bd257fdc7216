"""Exact expectations on tiny graphs, from every set of live arcs and every threshold.

It shares no code with the product. All draws advance together, as rows of NumPy arrays.
"""

from functools import reduce

import numpy as np


class Enumeration:
    """One contagion. `arcs` maps (u, v) to a probability and a weight.

    `thresholds[v]` maps each threshold that v can have to its probability.
    """

    def __init__(self, arcs, thresholds):
        self.arcs = arcs
        choices = [{0: 1 - p, weight: p} if p < 1 else {weight: 1} for p, weight in arcs.values()]
        choices += thresholds
        self.chances = reduce(np.kron, (np.array(list(c.values()), float) for c in choices))
        self.draws = np.empty((len(choices), len(self.chances)))
        before = 1  # the ways in which the earlier choices can fall
        for row, choice in zip(self.draws, choices, strict=True):
            row.reshape(before, len(choice), -1)[:] = np.array(list(choice), float)[:, None]
            before *= len(choice)

    def infected(self, seeds, blocked=(), max_steps=None):
        """`bool [nodes, draws]`."""
        counts, needed = self.draws[: len(self.arcs)], self.draws[len(self.arcs) :]
        infected = np.zeros(needed.shape, bool)
        infected[list(seeds)] = True
        for _ in range(len(needed) if max_steps is None else max_steps):
            arrived = np.zeros(needed.shape)
            for (u, v), count in zip(self.arcs, counts, strict=True):
                arrived[v] += count * infected[u]
            new = (arrived >= needed) & ~infected
            new[list(blocked)] = False
            if not new.any():
                break
            infected |= new
        return infected

    def risk(self, seeds, blocked=(), max_steps=None):
        return self.infected(seeds, blocked, max_steps) @ self.chances

    def new_infections(self, seeds, blocked=(), max_steps=None):
        return self.risk(seeds, blocked, max_steps).sum() - len(seeds)


SEEDS = 0, 1, 2


def tiny(seed, model, nodes=9):
    """A directed graph's weights by arc, the arguments of its model, and its enumeration.

    `model` is a threshold of 1 or 2, "share", "weight", "weighted" or "linear". Each node but the
    `SEEDS` has two or three sources, mostly just before it, so that outbreaks go far.
    """
    rng = np.random.default_rng(seed)
    chosen = []
    for v in range(len(SEEDS), nodes):
        odds = np.array([0 if u == v else 8 if v - 4 <= u < v else 1 for u in range(nodes)])
        chosen += [(int(u), v) for u in rng.choice(nodes, 3 - v % 2, False, odds / odds.sum())]
    weights = {arc: 1 if model in (1, 2) else int(rng.integers(1, 4)) for arc in chosen}
    totals = [sum(w for (_, v), w in weights.items() if v == node) for node in range(nodes)]
    if model == "linear":
        uniform = [dict.fromkeys(range(1, t + 1), 1 / t) if t else {1: 1} for t in totals]
        exact = Enumeration({arc: (1, w) for arc, w in weights.items()}, uniform)
        return weights, {"threshold": "linear"}, exact
    threshold = {2: 2, "weighted": 3}.get(model, 1)
    if model == "weight":
        weights = {arc: w / 4 for arc, w in weights.items()}
    transmission = model if model in ("share", "weight") else 0.4 if model == 1 else 0.85
    table = {
        (u, v): {"share": (w / max(totals[v], 1), 1), "weight": (w, 1)}.get(
            model, (transmission, w)
        )
        for (u, v), w in weights.items()
    }
    exact = Enumeration(table, [{threshold: 1}] * nodes)
    return weights, {"threshold": threshold, "transmission": transmission}, exact
