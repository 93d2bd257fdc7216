"""The network that contagions spread on.

A graph is stored on the host as compressed rows: row v lists the sources of v, the nodes that
count towards its threshold, sorted and distinct. Whatever else is computed from it (the transpose,
a back end's layout, a copy on a GPU) is built on first use and kept with the graph.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np
import numpy.typing as npt
import torch

from gpu_twoc.runtime import checks
from gpu_twoc.runtime.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import scipy.sparse

    from gpu_twoc.graph.contacts import Contacts
    from gpu_twoc.graph.labels import Lookup

T = TypeVar("T")

MAX_NODES = 2**31 - 2
_ABSENT = object()


class Rows(NamedTuple):
    """Adjacency lists: those of node v are `nodes[starts[v]:starts[v + 1]]`, ascending."""

    starts: Array  # int64 [nodes + 1]
    nodes: Array  # int32 [arcs]

    @classmethod
    def of(cls, matrix: scipy.sparse.csr_array) -> Rows:
        """The rows of a matrix in canonical form."""
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False))

    def degrees(self) -> Array:
        """The length of each list, `int64 [nodes]`."""
        return np.diff(self.starts)

    def owners(self) -> Array:
        """The node in whose list each arc is, `int32 [arcs]`."""
        return np.arange(len(self.starts) - 1, dtype=np.int32).repeat(self.degrees())

    def sums(self, values: Array) -> Array:
        """The sum over each list of a value for each arc, `[nodes]`."""
        filled = np.flatnonzero(self.degrees())
        sums = np.zeros(len(self.starts) - 1, np.result_type(values, np.int64))
        sums[filled] = np.add.reduceat(values, self.starts[filled], dtype=sums.dtype)
        return sums

    def holding(self, values: Array) -> scipy.sparse.csr_array:
        """The lists as a SciPy matrix of a value for each arc."""
        matrix = self.matrix()
        matrix.data = values
        return matrix

    def matrix(self, dtype: npt.DTypeLike = np.bool_) -> scipy.sparse.csr_array:
        """The lists as a SciPy matrix of ones."""
        import scipy.sparse

        size = len(self.starts) - 1
        # SciPy widens both index arrays to the wider of the two.
        starts = self.starts.astype(np.int32) if len(self.nodes) < 2**31 else self.starts
        ones = np.ones(len(self.nodes), dtype)
        return scipy.sparse.csr_array((ones, self.nodes, starts), shape=(size, size))


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A network with no self-loops or repeated edges.

    Make one with `as_graph`, `read_graph` or `load_dataset`.

    Attributes:
        labels: The user's name for each node, a read-only array `[nodes]`.
        directed: Whether an edge u -> v counts for v alone.
        device: Where `sample_seeds` and `fractional_threshold` put their results.
    """

    _sources: Rows
    labels: Array
    directed: bool
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    _weights: Array | None = None  # float64 [arcs], above 0, in the order of `_sources`
    _chances: Array | None = None  # likewise, where `chances` are not the weights
    _contacts: Contacts | None = None
    _attributes: dict[str, Array] | None = None  # each [nodes]
    _derived: dict[tuple[Hashable, ...], Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.labels.setflags(write=False)

    @property
    def num_nodes(self) -> int:
        """The number of nodes, isolated ones too."""
        return len(self.labels)

    @property
    def num_edges(self) -> int:
        """The number of edges; an undirected edge counts once."""
        return len(self._sources.nodes) // (1 if self.directed else 2)

    @property
    def weighted(self) -> bool:
        """Whether its edges have weights."""
        return self._weights is not None

    @property
    def timed(self) -> bool:
        """Whether it knows when its contacts took place. Its weights are then their sums."""
        return self._contacts is not None

    @property
    def attributes(self) -> pd.DataFrame:
        """What is known of the nodes, such as their roles: a new frame, indexed by label."""
        import pandas as pd

        index = pd.Index(self.labels, name="node", tupleize_cols=False, copy=True)
        return pd.DataFrame(self._attributes or {}, index=index, copy=True)

    def index(self, labels: Any) -> torch.Tensor:
        """The positions of some labels, `int64 [labels]` on the graph's device.

        A single label gives a single position. One that the graph lacks is an error.
        """
        if isinstance(labels, torch.Tensor | np.ndarray) and not labels.ndim:
            labels = labels.item()
        single = isinstance(labels, str) or not isinstance(labels, Iterable)
        single = single or (isinstance(labels, tuple) and find_nodes(self, [labels])[0] >= 0)
        nodes = torch.from_numpy(nodes_of(self, [labels] if single else labels, "labels"))
        return (nodes[0] if single else nodes).to(self.device)

    def to(self, device: torch.device | str | int) -> Graph:
        """The same graph on `device`. Its edges are copied there once, at first use."""
        return replace(self, device=checks.device("device", device))

    def __repr__(self) -> str:
        kind = "timed=True, " if self.timed else "weighted=True, " * self.weighted
        return (
            f"Graph(num_nodes={self.num_nodes}, num_edges={self.num_edges}, "
            f"directed={self.directed}, {kind}device='{self.device}')"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        values = self._weights, self._chances, self._contacts, self._attributes
        return Graph, (self._sources, self.labels, self.directed, self.device, *values)


def derived(graph: Graph, build: Callable[..., T], *arguments: Hashable) -> T:
    """`build(graph, *arguments)`, computed once for each graph."""
    key = (build, *arguments)
    if (value := graph._derived.get(key, _ABSENT)) is _ABSENT:
        value = graph._derived[key] = build(graph, *arguments)
    return cast("T", value)


def forget(graph: Graph, is_stale: Callable[[Hashable], bool]) -> None:
    """Drop all that was `derived` with a stale argument."""
    for key in list(graph._derived):
        if any(map(is_stale, key[1:])):
            graph._derived.pop(key, None)


def find_nodes(graph: Graph, labels: Iterable[Any]) -> Array:
    """The node of each label, `int64`; -1 where there is none."""
    return derived(graph, _lookup)(labels)


def nodes_of(graph: Graph, labels: Iterable[Any], name: str) -> Array:
    """The node of each label in the argument `name`, `int64`."""
    return derived(graph, _lookup).all_of(labels, name)


def sources(graph: Graph) -> Rows:
    """For each node, the nodes that count for it."""
    return graph._sources


def targets(graph: Graph) -> Rows:
    """For each node, the nodes that it counts for."""
    return derived(graph, _transpose) if graph.directed else graph._sources


def weights(graph: Graph) -> Array | None:
    """The weight of each arc in the order of `sources`, as the user gave it; or None."""
    return graph._weights


def chances(graph: Graph) -> Array | None:
    """The `weights` as probabilities. An edge that was listed several times had as many tries."""
    return graph._weights if graph._chances is None else graph._chances


def contacts_of(graph: Graph) -> Contacts | None:
    """When the edges of a timed graph are there; else None."""
    return graph._contacts


def outward(graph: Graph) -> Array:
    """For each arc in the order of `targets`, its place in the order of `sources`."""
    return derived(graph, _outward)


def influence(graph: Graph) -> Array:
    """What ranks the nodes: their number of targets, or their outgoing weight in proportion."""
    rows, values = targets(graph), weights(graph)
    if values is None or not len(values):
        return rows.degrees()
    sums = rows.sums(values[outward(graph)] / values.max())
    return np.asarray(np.round(sums / sums.max(), 11))  # so that 0.1 + 0.2 ties with 0.3


def neighbours(graph: Graph) -> Rows:
    """For each node, the nodes joined to it in either direction."""
    return derived(graph, _symmetrise) if graph.directed else graph._sources


def _lookup(graph: Graph) -> Lookup:
    from gpu_twoc.graph.labels import Lookup

    return Lookup(graph.labels, graph._attributes)


def _transpose(graph: Graph) -> Rows:
    return Rows.of(sources(graph).matrix().T.tocsr())


def _outward(graph: Graph) -> Array:
    rows = sources(graph)
    return np.asarray(rows.holding(np.arange(len(rows.nodes))).T.tocsr().data)


def _symmetrise(graph: Graph) -> Rows:
    return Rows.of(sources(graph).matrix() + targets(graph).matrix())


def from_edges(tails: Array, heads: Array, labels: Array, *, directed: bool | None) -> Graph:
    """The graph of the edges `tails[i] -> heads[i]`, given as valid indices into `labels`.

    With `directed=None` it is undirected if every edge also comes reversed.
    """
    import scipy.sparse

    size = len(labels)
    proper = tails != heads
    if not proper.all():
        tails, heads = tails[proper], heads[proper]
    ends = heads.astype(np.int32, copy=False), tails.astype(np.int32, copy=False)
    matrix = scipy.sparse.csr_array((np.ones(len(tails), np.bool_), ends), shape=(size, size))
    if directed is None:
        directed = bool((matrix != matrix.T).nnz)
    elif not directed:
        matrix = matrix + matrix.T
    return Graph(Rows.of(matrix), labels, directed)


def from_matrix(
    matrix: scipy.sparse.csr_array, labels: Array, *, directed: bool, chances: Array | None = None
) -> Graph:
    """The weighted graph in which `matrix[v, u]` is the weight of u -> v.

    The matrix is in canonical form, above 0 off its empty diagonal, and symmetric if undirected.
    `chances` are in the order of its entries.
    """
    values = matrix.data.astype(np.float64)
    return Graph(Rows.of(matrix), labels, directed, _weights=values, _chances=chances)


def summed_arcs(tails: Array, heads: Array, values: Array, size: int) -> scipy.sparse.csr_array:
    """The matrix `[head, tail]` of summed weights, whatever the order of the edges."""
    import scipy.sparse

    tails, heads = tails.astype(np.int32, copy=False), heads.astype(np.int32, copy=False)
    matrix = scipy.sparse.csr_array((values, (heads, tails)), shape=(size, size))
    if matrix.nnz < len(values) and not (matrix.data.max() < 2**53 and (values % 1 == 0).all()):
        keys = heads.astype(np.int64) * size + tails
        order = np.lexsort((values, keys))
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        with np.errstate(over="ignore"):
            matrix.data = np.add.reduceat(values[order], firsts)
    return matrix
