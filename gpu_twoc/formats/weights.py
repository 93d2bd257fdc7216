"""Weights on their way into a graph: which values they are, and how repeated edges add up."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch

from gpu_twoc.formats.interface import Edges, Weight
from gpu_twoc.graph import Graph, from_matrix, summed_arcs
from gpu_twoc.graph.units import as_written
from gpu_twoc.runtime import checks
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.tables.fields import fold, is_number

if TYPE_CHECKING:
    import scipy.sparse

COUNT = "count"
USUAL = ("weight", "edgeweight", "weights", "value")  # folded; what `weight=True` looks for

_NOISE = 2**-44  # sums that are equal by hand differ by less than this share


class Weighed(NamedTuple):
    """A weighted graph, and what became of the edges that it was made of."""

    graph: Graph
    zeros: int  # left out for their weight of 0
    added: int  # added to another edge between the same nodes
    both_ways: bool  # every edge came both ways with one weight, and counts once


def is_wanted(weight: object) -> bool:
    """Whether `weight=` asks for weights."""
    return weight is not None and weight is not False


def choose(names: Collection[str], weight: Weight) -> str | None:
    """Of the attributes of edges, the one that `weight` means. None where rows are counted."""
    if weight is False:
        return None
    folded = {fold(name): name for name in reversed(list(names))}
    if weight is None or weight is True:
        found = next((folded[name] for name in USUAL if name in folded), None)
        if found is not None or weight is None or not names:
            return found
    elif isinstance(weight, str) and (weight in names or fold(weight) in folded):
        return weight if weight in names else folded[fold(weight)]
    if weight == COUNT or not names:
        return None
    raise ValueError(f"weight is {weight!r}, but the edges have only {checks.show(list(names))}")


def unnamed(values: Array | None, weight: Weight) -> Array | None:
    """The weights of a format whose edges have one value with no name, if `weight` means it."""
    if values is None or choose(["weight"], "weight" if weight == "value" else weight) is None:
        return None
    if values.dtype.kind == "c":
        return np.where(values.imag == 0, values.real, np.nan)
    return as_written(values)


def numbers(values: Sequence[Any]) -> Array:
    """Values of any type as `float64`, with NaN for each that is no number."""
    if set(map(type, values)) <= {int, float}:
        with suppress(OverflowError):
            return np.array(values, np.float64)
    return np.fromiter(map(_number, values), np.float64, len(values))


def of_tensor(weight: Any, edges: int) -> Array:
    """A tensor, array or list with a weight for each edge, as `float64`."""
    values = checks.dense("weight", weight).cpu()
    if tuple(values.shape) not in ((edges,), (edges, 1)):
        raise ValueError(
            f"weight must hold a number for each edge, [{edges}], got shape {list(values.shape)}"
        )
    values = values.float() if values.dtype == torch.bfloat16 else values
    return as_written(values.reshape(-1).numpy())


def weigh(edges: Edges, weight: object, *, directed: bool | None) -> Weighed:
    """The weighted graph. With `directed=None` it is undirected if it equals its reverse.

    Weights that are probabilities do not add up, so the graph also keeps what those would come to.
    """
    values, proper = checked(edges, weight), edges.tails != edges.heads
    kept = proper & (values > 0)
    rows = int(np.count_nonzero(kept))
    zeros = int(np.count_nonzero(proper)) - rows
    summed = partial(summed_arcs, edges.tails[kept], edges.heads[kept], size=len(edges.labels))
    matrix = summed(values[kept])
    both_ways = not directed and _is_symmetric(matrix)
    distinct = matrix.nnz
    if both_ways:
        matrix = matrix.maximum(matrix.T)
    elif directed is False:
        matrix = matrix + matrix.T
        distinct = matrix.nnz // 2
    if not np.isfinite(matrix.data).all():
        raise ValueError("the weights of a repeated edge overflow; give them in another unit")
    matrix.sort_indices()
    chances, tries = None, edges.chances
    if tries is None and rows > distinct:
        tries = edges.weights
    if tries is not None and tries[kept].max(initial=0) <= 1:
        chances = _any_of(tries[kept], summed, mirrored=directed is False and not both_ways)
    directed = not both_ways if directed is None else directed
    graph = from_matrix(matrix, edges.labels, directed=directed, chances=chances)
    return Weighed(graph, zeros, rows - distinct, both_ways and rows > 0)


def checked(edges: Edges, weight: object) -> Array:
    """The weight of each edge as it is listed. Those of self-loops may be anything."""
    values = edges.weights
    if values is None:
        if len(edges.tails) and not (isinstance(weight, str) and weight == COUNT):
            raise ValueError(
                f"weight is {weight!r}, but the edges have no weights; weight='count' counts how "
                "often each is listed"
            )
        return np.ones(len(edges.tails))
    if (bad := (edges.tails != edges.heads) & ~((values >= 0) & (values < math.inf))).any():
        _refuse(edges, int(bad.argmax()), values)
    return values


def _any_of(
    tries: Array, summed: Callable[[Array], scipy.sparse.csr_array], *, mirrored: bool
) -> Array:
    """For each arc, the chance that one of its tries succeeds. If `mirrored`, each is both ways."""

    def by_arc(values: Array) -> Array:
        matrix = summed(values)
        return np.asarray((matrix + matrix.T if mirrored else matrix).sorted_indices().data)

    with np.errstate(divide="ignore"):
        hazards = by_arc(-np.log1p(-tries))
    # A single try keeps its own value to the bit.
    return np.where(by_arc(np.ones(len(tries))) == 1, by_arc(tries), -np.expm1(-hazards))


def _number(value: Any) -> float:
    if isinstance(value, str):
        return float(value) if is_number(value := value.strip()) and "," not in value else math.nan
    if isinstance(value, torch.Tensor | np.ndarray):
        value = checks.scalar(value)
    if isinstance(value, np.floating):
        return float(str(value))  # a float32 as it was written
    try:
        return float(value) if isinstance(value, Real | Decimal | np.bool_) else math.nan
    except OverflowError:
        return math.inf


def _refuse(edges: Edges, edge: int, values: Array) -> None:
    tail, head = (edges.labels.item(end[edge]) for end in (edges.tails, edges.heads))
    place = f" ({edges.where(edge)})" if edges.where else ""
    has = "no number for a weight" if math.isnan(values[edge]) else f"weight {values[edge]:g}"
    raise ValueError(
        f"the edge from {tail!r} to {head!r}{place} has {has}; a weight must be a finite number "
        "from 0 up"
    )


def _is_symmetric(matrix: scipy.sparse.csr_array) -> bool:
    reverse = matrix.T.tocsr()
    return (
        np.array_equal(matrix.indptr, reverse.indptr)
        and np.array_equal(matrix.indices, reverse.indices)
        and np.allclose(matrix.data, reverse.data, rtol=_NOISE, atol=0)
    )
