"""The columns of the paper's Table 4, by sparse products and a few breadth-first searches."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_array

_ROWS = 2048  # of the squared adjacency matrix at a time


def mean_clustering(adjacency: csr_array) -> float:
    """The mean share of a node's pairs of neighbours that are joined; 0 where it has no pairs."""
    degrees = adjacency.sum(1)
    parts = (adjacency[first : first + _ROWS] for first in range(0, len(degrees), _ROWS))
    closed = np.concatenate([((part @ adjacency) * part).sum(1) for part in parts])
    return float((closed / np.maximum(degrees * (degrees - 1), 1)).mean())


def diameter(adjacency: csr_array) -> int:
    """The longest distance in a connected graph.

    A search from one node bounds every node's eccentricity from above. Searches alternate between
    a hub, which tightens the bounds, and the node with the highest bound, until one attains it.
    """
    degrees = adjacency.sum(1)
    ceiling, longest = np.full(len(degrees), np.inf), 0
    while ceiling.max() > longest:
        for node in (degrees.argmax(), ceiling.argmax()):
            distances = csgraph.shortest_path(adjacency, unweighted=True, indices=node)
            ceiling = np.minimum(ceiling, distances + distances.max())
            longest, degrees[node] = max(longest, int(distances.max())), 0
    return longest
