"""Thresholds as bit planes: for each row, the bits of threshold - 1 in every lane."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gpu_twoc.backends.cpu.packing import over_nodes, runs_per_block, set_lanes
from gpu_twoc.backends.ordering import ordered
from gpu_twoc.graph import Graph
from gpu_twoc.graph.units import units
from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime.arrays import Array, new_bytes
from gpu_twoc.runtime.jit.compiler import kernel
from gpu_twoc.runtime.jit.lanes import BYTES, WIDTH, lowest_bit


class Planes(NamedTuple):
    """The thresholds of a block. Nothing writes to them, so blocks may share them."""

    offsets: Array  # int64 [nodes + 1]: where each row's planes begin; [2] if all share theirs
    tables: list[Array]  # packed: of `Batch.thresholds`, and of `coupled` if there is one
    least: int  # no threshold is lower


def fixed_planes(batch: Batch) -> Planes:
    """Of a batch that fits one block, or has the same thresholds in all runs."""
    tables, stride = tables_of(batch), runs_per_block(batch)
    if tables[0].shape[:2] == (1, 1):
        return _uniform_planes(stride, *(tuple(table.ravel().tolist()) for table in tables))
    rank, tops = np.zeros(1, np.int32), np.array([max(table.max() for table in tables) - 1])
    if tables[0].shape[1] > 1:
        # A counter that starts at all that can arrive cannot run out, so none needs more bits.
        rank = ordered(batch.graph).rank
        tops = np.minimum(totals(batch.graph, batch.units is not None), tops)
    offsets = plane_offsets(tops)
    planes = [new_bytes((offsets[-1], BYTES), zeroed=True) for _ in tables]
    for table, into in zip(tables, planes, strict=True):
        over_nodes(len(rank), partial(_pack, table, batch.copies, rank, stride, offsets, into))
    return Planes(offsets, planes, int(min(table.min() for table in tables)))


@lru_cache(64)
def _uniform_planes(stride: int, *tables: tuple[int, ...]) -> Planes:
    """Of one threshold for each contagion. The commonest call thus compiles no kernel for them."""
    lanes = np.zeros((len(tables), 1, WIDTH), np.int64)
    lanes[:, 0, : stride * len(tables[0])] = np.repeat(tables, stride, 1) - 1
    offsets = plane_offsets(lanes.max()[None])
    planes = np.packbits(lanes >> np.arange(offsets[1])[:, None] & 1, 2, "little")
    return Planes(offsets, list(planes), min(map(min, tables)))


def tables_of(batch: Batch) -> list[Array]:
    """`Batch.thresholds`, and `coupled` if there is one."""
    return [table.numpy() for table in (batch.thresholds, batch.coupled) if table is not None]


def totals(graph: Graph, weighed: bool) -> Array:
    """The most that can arrive at each row, `int64 [nodes]`."""
    if not weighed or (own := units(graph)) is None:
        return ordered(graph).degrees
    by_row = np.empty_like(own.totals)
    by_row[ordered(graph).rank] = own.totals
    return by_row


def plane_offsets(tops: Array) -> Array:
    """Where each row's planes begin, if they hold numbers up to its top. It has at least two."""
    offsets = np.zeros(len(tops) + 1, np.int64)
    np.cumsum(np.maximum(np.frexp(tops)[1], 2), out=offsets[1:])
    return offsets


@kernel
def _pack(
    table: Array,
    copies: int,
    rank: Array,
    stride: int,
    offsets: Array,
    planes: Array,
    first: int,
    last: int,
) -> None:
    """Slice `table[:, first:last] - 1` into bits, from `planes[offsets[rank[node]]]` upwards.

    A value too large for its node's planes becomes the largest that fits, which the caller has
    made sure is out of reach too.
    """
    runs, contagions = len(table) * copies, table.shape[2]
    for node in range(first, last):
        lowest = offsets[rank[node]]
        largest = (1 << (offsets[rank[node] + 1] - lowest)) - 1
        for contagion in range(contagions):
            if len(table) == 1:
                value = min(table[0, node, contagion] - 1, largest)
                while value:
                    set_lanes(planes, lowest + lowest_bit(value), contagion * stride, stride)
                    value &= value - 1
                continue
            for plane in range(offsets[rank[node] + 1] - lowest):
                for group in range(0, runs, 8):
                    byte = 0
                    for run in range(group, min(group + 8, runs)):
                        value = min(table[run >> lowest_bit(copies), node, contagion] - 1, largest)
                        byte |= (value >> plane & 1) << (run - group)
                    planes[lowest + plane, (contagion * stride + group) >> 3] = byte
