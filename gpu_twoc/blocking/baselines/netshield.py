"""NetShield: lower the largest eigenvalue of the graph (Tong et al. 2010, Algorithm 1).

With that eigenvalue l and its vector u, a node j scores l u_j^2, less u_j A_ij u_i for each node i
that is picked. The method is for symmetric matrices, so a directed graph is added to its transpose.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from gpu_twoc.blocking.baselines.greedy import Greedy
from gpu_twoc.blocking.baselines.ranked import by_masks, first_in_order
from gpu_twoc.blocking.baselines.remainder import remainder
from gpu_twoc.blocking.problem import Choice, Options, Problem
from gpu_twoc.runtime.arrays import Array

_ROUNDS = 60
_DIGITS = 9  # of the vector, so that nodes which are alike tie, whatever the solver's last digits


def choose(problem: Problem, budgets: Sequence[int], options: Options) -> Iterator[Choice]:
    """One choice for each budget."""
    graph = problem.batch.graph

    @by_masks
    def greedy(given: Array) -> Greedy:
        matrix = remainder(graph, given)
        if not matrix.nnz:
            return Greedy(np.zeros(graph.num_nodes), matrix)
        matrix = (matrix + matrix.T) / matrix.data.max()
        value, vector = _leading(matrix)
        vector = np.round(np.abs(vector) / np.abs(vector).max(), _DIGITS)
        matrix.data *= vector[matrix.indices] * vector.repeat(np.diff(matrix.indptr))
        return Greedy(value * vector**2, matrix)

    return first_in_order(problem, budgets, options, lambda turn: greedy(turn.given).picks(turn))


def _leading(matrix: scipy.sparse.csr_array) -> tuple[float, Array]:
    """The largest eigenvalue and its vector, as exactly as a bounded number of rounds gives them.

    On a long chain or a lattice, the next eigenvalues are too close to be told apart in time. The
    vector is then a mixture of theirs.
    """
    start = np.ones(matrix.shape[0])
    for tolerance in 1e-12, 1e-3:
        with suppress(ArpackNoConvergence):
            values, vectors = eigsh(matrix, 1, which="LA", v0=start, tol=tolerance, maxiter=_ROUNDS)
            return values[0], vectors[:, 0]
    values, vectors = eigsh(matrix, 1, which="LA", v0=start, tol=0.1)
    return values[0], vectors[:, 0]
