"""Counting infected sources by a sparse product, in floats that hold every sum exactly.

The matrix is `nodes x nodes`, of ones or of weights in units. Where arcs are live in some lanes and
dead in others it is `nodes x arcs`, and multiplies a row of lanes for each arc.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.graph import Graph, derived, sources
from gpu_twoc.graph.units import units
from gpu_twoc.model import draws
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.chance import Chance, arc_limits
from gpu_twoc.runtime.arrays import Array

_MAX_COLUMNS = 1_048_560  # beyond them, cuSPARSE before CUDA 13.2 can return zeros
_MAX_ELEMENTS = 2**31 - 1  # of an operand, in which a library may count with the matrix's indices
_filtering = threading.Lock()  # two threads in `catch_warnings` would leave its filter in place


class Arcs(NamedTuple):
    """A graph's arcs on a device, in the order of `sources`."""

    tails: Tensor  # int64 [arcs]
    heads: Tensor
    weights: Tensor  # int32 [arcs]


def arcs(batch: Batch) -> Arcs:
    return derived(batch.graph, _arcs, batch.device, batch.units is not None)


def counter(batch: Batch) -> Callable[[Tensor], Tensor]:
    """What gives the units of each node's marked, live sources, `[nodes, runs, contagions]`."""
    by_arc = bool(batch.chance and batch.chance.transmission)
    matrix = derived(batch.graph, _matrix, batch.device, batch.units is not None, by_arc)
    if batch.chance is None or not by_arc:
        return partial(_product, matrix)
    tails, live = arcs(batch).tails, _live(batch, batch.chance)
    return lambda marked: _product(matrix, marked.index_select(0, tails).logical_and_(live))


def _product(matrix: Tensor, marked: Tensor) -> Tensor:
    lanes = marked.flatten(1)
    width = max(min(_MAX_COLUMNS, _MAX_ELEMENTS // max(matrix.shape)), 1)
    with torch.autocast(lanes.device.type, enabled=False):  # half precision would round counts
        if lanes.shape[1] <= width:
            counts = matrix @ lanes.to(matrix.dtype)
        else:  # each part is converted by itself, or it would keep the strides of the whole
            counts = torch.cat(
                [matrix @ part.to(matrix.dtype) for part in lanes.split(width, 1)], 1
            )
    return counts.view(-1, *marked.shape[1:])


def _live(batch: Batch, chance: Chance) -> Tensor:
    """`bool [arcs, runs, contagions]`. A number's top byte nearly always decides."""
    rows = sources(batch.graph)
    salt = batch.placed(draws.salts(chance.key, rows.nodes, rows.owners()).view(np.int64))
    pepper = batch.placed(draws.peppers(chance.key, chance.groups, batch.contagions).view(np.int64))
    limits = batch.placed(arc_limits(batch.graph, chance.transmission).astype(np.int64))

    top = salt.new_empty((len(salt), len(pepper), 4, 8, batch.contagions), dtype=torch.int16)
    for k in range(8):
        word = draws.words(salt[:, None, None], pepper[..., k])
        for byte in range(4):
            top[:, :, byte, k] = word >> 8 * byte & 255
    top, bar = top.flatten(1, 3)[:, : batch.runs], (limits[:, None] >> draws.FINE).short()
    live = top < bar
    arc, run, contagion = tied = (top == bar).nonzero().unbind(1)
    own = pepper[run // draws.GROUP, contagion, draws.GROUP + run % draws.GROUP]
    rest = limits[:, None].expand_as(live)[tied] % 2**draws.FINE
    live[tied] = draws.words(salt[arc], own) >> 32 - draws.FINE < rest
    return live


def _arcs(graph: Graph, device: torch.device, weighed: bool) -> Arcs:
    rows = sources(graph)
    ends = (torch.tensor(e, dtype=torch.int64, device=device) for e in (rows.nodes, rows.owners()))
    return Arcs(next(ends), next(ends), torch.tensor(_values(graph, weighed), device=device))


def _matrix(graph: Graph, device: torch.device, weighed: bool, by_arc: bool) -> Tensor:
    rows, values = sources(graph), _values(graph, weighed)
    exact = torch.float32 if rows.sums(values).max() < 2**24 else torch.float64
    index = torch.int32 if len(values) < 2**31 else torch.int64
    columns = np.arange(len(values)) if by_arc else rows.nodes
    with _filtering, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse (CSR tensor support|invariant checks)")
        return torch.sparse_csr_tensor(
            torch.tensor(rows.starts, dtype=index, device=device),
            torch.tensor(columns, dtype=index, device=device),
            torch.tensor(values, dtype=exact, device=device),
            (graph.num_nodes, len(values) if by_arc else graph.num_nodes),
            device=device,
            check_invariants=False,
        )


def _values(graph: Graph, weighed: bool) -> Array:
    whole = units(graph) if weighed else None
    return np.ones(len(sources(graph).nodes), np.int32) if whole is None else whole.sources
