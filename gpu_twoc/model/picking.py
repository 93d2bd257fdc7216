"""The nodes that `random_seeds.py` defines, compiled. It runs as plain Python too."""

from __future__ import annotations

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import kernel


@kernel
def pick(
    pool: Array, tree: Array, starts: Array, lists: Array, numbers: Array, first: int, nodes: Array
) -> None:
    """Fill `nodes[:, first:]`. With lists of neighbours, only a centre comes from the pool."""
    samples, size = nodes.shape
    last, top, whole, at = 1 if len(starts) else size, 1, 0, len(pool)
    while 2 * top <= len(pool):
        top *= 2
    while at:
        whole, at = whole + tree[at], at & at - 1
    taken = np.empty((size, 2), np.int64)  # places in the tree, and their odds
    met, ring = np.zeros(len(starts), np.int64), np.empty(len(starts), np.int64)

    for sample in range(samples):
        total = whole
        for seed in range(first, last):
            ticket, at, step = min(int(numbers[sample, 2 * seed] * total), total - 1), 0, top
            while step:
                if at + step <= len(pool) and tree[at + step] <= ticket:
                    at += step
                    ticket -= tree[at]
                step //= 2
            nodes[sample, seed] = pool[at]
            if seed < last - 1:  # take it out of the tree
                odds, below, at = tree[at + 1], at, at + 1
                while below > at & at - 1:
                    odds, below = odds - tree[below], below & below - 1
                taken[seed, 0], taken[seed, 1], total = at, odds, total - odds
                while at <= len(pool):
                    tree[at], at = tree[at] - odds, at + (at & -at)
        for seed in range(first, last - 1):
            at = taken[seed, 0]
            while at <= len(pool):
                tree[at], at = tree[at] + taken[seed, 1], at + (at & -at)

        inner, count = 0, last
        while count < size:
            width, met[nodes[sample, 0]] = 0, sample + 1
            for node in nodes[sample, inner:count]:
                for other in lists[starts[node] : starts[node + 1]]:
                    if met[other] <= sample:
                        met[other], ring[width] = sample + 1, other
                        width += 1
            inner = count
            for at in range(min(width, size - count)):
                swap = at + int(numbers[sample, 2 * count] * (width - at))
                nodes[sample, count], ring[swap] = ring[swap], ring[at]
                count += 1
