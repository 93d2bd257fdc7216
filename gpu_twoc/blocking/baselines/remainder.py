"""What is left of a graph without some of its nodes."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from gpu_twoc.graph import Graph, outward, targets, weights
from gpu_twoc.runtime.arrays import Array


def remainder(graph: Graph, gone: Array) -> scipy.sparse.csr_array:
    """The weights among the nodes left, `float64`, with a row for each node's targets."""
    rows, values = targets(graph), weights(graph)
    values = np.ones(len(rows.nodes)) if values is None else values[outward(graph)]
    return without(rows.holding(values), gone)


def without(matrix: scipy.sparse.csr_array, gone: Array) -> scipy.sparse.csr_array:
    """The matrix with the rows and columns of a mask emptied."""
    kept = ~(gone[matrix.indices] | gone.repeat(np.diff(matrix.indptr)))
    starts = np.append(0, np.cumsum(kept))[matrix.indptr]
    return scipy.sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
