"""Expected infections from seeds that are drawn, by code that shares nothing with the product.

A drawn seed counts, and stays well if it is vaccinated. A judge gives each plan's infections in the
same samples, `[plans, samples]`, so that plans can be compared sample by sample.
"""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numba
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from gpu_twoc.runtime.arrays import Array


def by_clusters(edges: Array, chances: Array | float, plans: Sequence[Array], copies: int) -> Array:
    """One uniform seed at threshold 1: the squared sizes of the clusters, over the nodes."""
    nodes, random, found = len(plans[0]), np.random.default_rng(1), []
    for _ in range(1 if np.all(chances == 1) else copies):
        live = edges[:, random.random(edges.shape[1]) < chances]
        for plan in plans:
            ends = live[:, ~plan[live].any(0)]
            matrix = scipy.sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (nodes, nodes))
            sizes = np.bincount(connected_components(matrix, directed=False)[1][~plan])
            found.append(sizes @ sizes / nodes)
    return np.reshape(found, (-1, len(plans))).T


def centola(network: nx.Graph, size: int, samples: int) -> Array:
    """A centre from the 20-core and some of its neighbours, `[samples, size]`."""
    random = np.random.default_rng(2)
    core = [node for node, depth in nx.core_number(network).items() if depth >= 20]
    centres = random.choice(core, samples).tolist()
    return np.array([[one, *random.permutation(list(network[one]))[: size - 1]] for one in centres])


def by_simulation(
    arcs: Array, threshold: int, seeds: Array, plans: Sequence[Array], p: float = 1.0
) -> Array:
    """At a fixed threshold; or if that is 0, in the linear model on an undirected graph."""
    nodes = len(plans[0])
    lists = scipy.sparse.csr_array((np.ones(arcs.shape[1]), tuple(arcs)), (nodes, nodes))
    return np.array(
        [_sizes(lists.indptr, lists.indices, threshold, p, seeds, one) for one in plans]
    )


@numba.njit
def _sizes(
    starts: Array, heads: Array, threshold: int, p: float, seeds: Array, blocked: Array
) -> Array:
    sizes, met = np.zeros(len(seeds)), np.full(len(blocked), -1)
    missing, infected = np.zeros(len(blocked), np.int64), np.zeros(len(blocked), np.int64)
    for sample in range(len(seeds)):
        size = done = 0
        for node in seeds[sample]:
            met[node], missing[node], infected[size] = sample, 0, node
            size += not blocked[node]
        while done < size:
            for arc in range(starts[infected[done]], starts[infected[done] + 1]):
                if p < 1 and _hash(sample, len(blocked) + arc) >= p * 2**40:
                    continue
                node = heads[arc]
                if met[node] != sample:
                    degree = starts[node + 1] - starts[node]
                    met[node], missing[node] = sample, threshold or 1 + _hash(sample, node) % degree
                missing[node] -= 1
                if missing[node] == 0 and not blocked[node]:
                    infected[size] = node
                    size += 1
            done += 1
        sizes[sample] = size
    return sizes


@numba.njit
def _hash(sample: int, item: int) -> int:
    """40 bits by MurmurHash3's mixing, so that every plan meets the same draws."""
    x = np.uint64(sample << 32 | item) + np.uint64(1)
    for factor in np.uint64(0xFF51AFD7ED558CCD), np.uint64(0xC4CEB9FE1A85EC53):
        x = (x ^ x >> np.uint64(33)) * factor
    return np.int64(x >> np.uint64(24))
