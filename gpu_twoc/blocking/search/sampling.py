from __future__ import annotations

import math

import numpy as np

from gpu_twoc.backends.cpu import CpuBackend
from gpu_twoc.blocking.search.trials import best_of, infections
from gpu_twoc.graph import targets

C = dict(
    steps=150, lanes=128, K=8, rate=0.3, blend=0.5, pool=3, poolc=100, eps=0.3, mom=0.9, rank=0
)


def improve(batch, budget, plans, random, effort, pulse, hints=None):
    best = best_of(batch, [np.zeros_like(plans[0]), *plans])
    if not budget:
        return best
    votes = np.sum(plans, axis=0) + (0 if hints is None else hints)
    infected = CpuBackend().spread(batch).final.numpy()
    degree = targets(batch.graph).degrees()
    reached = np.stack(
        [((infected & ~batch.states.numpy()) >> c & 1).any(0) for c in range(batch.contagions)]
    )
    size = int(C["pool"] * budget + C["poolc"])
    by_degree = np.argsort(-(degree * reached).ravel(), kind="stable")[:size]
    by_votes = np.argsort(-(votes + degree / (degree.max() + 1)).ravel(), kind="stable")[
        : min(size, np.count_nonzero(votes))
    ]
    pool = np.union1d(np.union1d(by_degree, by_votes), np.flatnonzero(best))
    contagion, node = np.divmod(pool, batch.nodes)
    chance = C["blend"] * best.ravel()[pool] + (1 - C["blend"]) * min(budget / len(pool), 0.5)
    floor = min(C["eps"] * math.sqrt(budget) / len(pool), 0.1)
    logit = np.log(np.clip(chance, floor, 1 - floor) / (1 - np.clip(chance, floor, 1 - floor)))
    lanes = C["lanes"]
    K = lanes if batch.runs == 1 else C["K"]
    blocked = np.zeros((lanes, batch.nodes), np.uint8)
    steps = math.ceil(C["steps"] * effort)
    scale = 0.0
    lim = -math.log(floor)
    for step in range(steps):
        pulse()
        chance = 1 / (1 + np.exp(-logit))
        drawn = (
            random.integers(0, 2**16, (len(pool), lanes), np.uint16)
            < (chance * 2**16).astype(np.uint16)[:, None]
        )
        blocked[:, node] = 0
        for c in range(batch.contagions):
            blocked[:, node[contagion == c]] |= (drawn[contagion == c].view(np.uint8) << c).T
        runs = ((step * (lanes // K) + np.arange(lanes // K)) % batch.runs).repeat(K)
        sizes = infections(batch, runs, blocked)
        if batch.coupled is not None:
            sizes = sizes.sum(1, keepdims=True).repeat(2, 1)
        sizes = sizes.reshape(-1, K, batch.contagions)
        better = (sizes.sum(1, keepdims=True) - K * sizes).reshape(lanes, -1).astype(float)
        gain = (drawn * better.T[contagion]).sum(1) / (chance * (1 - chance))
        noise = math.sqrt((better**2).sum() / batch.contagions)
        scale = noise if not scale else C["mom"] * scale + (1 - C["mom"]) * noise
        if scale:
            logit += np.clip(C["rate"] * gain / scale / 2, -1, 1)
        lo, hi = 0.0, 4.0
        for _ in range(12):
            mid = (lo + hi) / 2
            lo, hi = (
                (mid, hi)
                if (1 / (1 + np.exp(-np.clip(logit - mid, -lim, lim)))).sum() > budget
                else (lo, mid)
            )
        logit = np.maximum(np.minimum(logit - lo, lim), -lim)
        if (step + 1) % max(steps // 20, 1) == 0 and step > steps / 3:
            top = np.argsort(-logit, kind="stable")[:budget]
            cands = []
            for sel in (top, top[logit[top] > 0]):
                plan = np.zeros_like(best)
                plan.ravel()[pool[sel]] = True
                cands.append(plan)
            best = best_of(batch, [best, *cands])
    return best
