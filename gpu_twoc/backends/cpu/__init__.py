"""The `cpu` back end: the packed product in Numba.

Runs go in blocks of up to 256 lanes. Threads take whole blocks if there are enough to go round;
otherwise they share the rows of each.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.backends.cpu import blocks, packing
from gpu_twoc.backends.cpu.counting import tally
from gpu_twoc.backends.cpu.levels import CpuLevels, Timed
from gpu_twoc.backends.cpu.packing import runs_per_block
from gpu_twoc.backends.interface import Spread
from gpu_twoc.backends.ordering import ordered
from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.arrays import Array, new_bytes
from gpu_twoc.runtime.jit.lanes import BYTES
from gpu_twoc.runtime.memory import free_memory
from gpu_twoc.runtime.progress import progress

T = TypeVar("T")

_BLOCKS_IN_A_SPAN = 8  # whose lanes are either all packed or all taken one by one
_BYTES_PER_ENTRY = 4  # results and clocks, for one node in one lane


class CpuBackend:
    name = "cpu"

    def capacity(self, batch: Batch) -> int:
        stride = runs_per_block(batch)
        if batch.runs <= stride:  # fewer runs would take a whole block all the same
            return stride
        per_block = _BYTES_PER_ENTRY * batch.nodes * batch.contagions * stride
        return stride * max(1, free_memory(batch.device) // 2 // per_block)

    def spread(self, batch: Batch) -> Spread:
        final = new_bytes((batch.runs, batch.nodes))
        return Spread(*map(torch.from_numpy, (final, *_sizes(batch, final))))

    def infected(self, batch: Batch) -> Tensor:
        return torch.from_numpy(_sizes(batch, None)[1])

    def curve(self, batch: Batch) -> Tensor:
        parts = _over_spans(batch, runs_per_block(batch), lambda _, part: blocks.level_sizes(part))
        steps = max(part.shape[1] for part in parts)
        curve, done = np.zeros((batch.runs, steps, batch.contagions), np.int64), 0
        for part in parts:
            curve[done : done + len(part), : part.shape[1]] = part
            done += len(part)
        return torch.from_numpy(curve)

    def levels(self, batch: Batch) -> CpuLevels:
        rank = ordered(batch.graph).rank

        def simulate(_runs: slice, part: Batch) -> Timed:
            rows, planes, steps = blocks.timed_rows(part)
            clock = new_bytes((len(planes), BYTES, batch.nodes + -batch.nodes % BYTES))
            threads.each(lambda i: packing.to_columns(planes[i], rank, clock[i]), range(len(clock)))
            return Timed(clock, steps, blocks.by_run(tally(rows), part))

        return CpuLevels(batch, _over_spans(batch, runs_per_block(batch), simulate))


def _sizes(batch: Batch, final: Array | None) -> Array:
    """The seed counts and outbreak sizes, `[2, runs, contagions]`. `final` gets the last states."""
    if batch.chance is None:
        return _packed_sizes(batch, final)
    from gpu_twoc.backends.cpu.solo import sizes_if_small

    def simulate(runs: slice, part: Batch) -> Array:
        into = None if final is None else final[runs]
        sizes = sizes_if_small(part, into)
        return _packed_sizes(part, into) if sizes is None else sizes

    stride = runs_per_block(batch)
    span = stride * min(max(batch.runs // (stride * threads.available()), 1), _BLOCKS_IN_A_SPAN)
    return np.concatenate(_over_spans(batch, span, simulate), 1)


def _packed_sizes(batch: Batch, final: Array | None) -> Array:
    rank, stride = ordered(batch.graph).rank, runs_per_block(batch)

    def simulate(runs: slice, part: Batch) -> Array:
        rows, seeded = blocks.final_rows(part)
        if final is not None:
            unpack = partial(packing.unpack, rows, rank, stride, batch.contagions, final[runs])
            blocks.over_nodes(batch.nodes, unpack)
        return np.array([seeded, blocks.by_run(tally(rows), part)])

    return np.concatenate(_over_spans(batch, stride, simulate), 1)


def _over_spans(batch: Batch, stride: int, simulate: Callable[[slice, Batch], T]) -> list[T]:
    if batch.runs <= stride:
        return [simulate(slice(None), batch)]
    spans = [slice(first, first + stride) for first in range(0, batch.runs, stride)]
    with progress("simulating", batch.runs) as advance:

        def one(runs: slice) -> T:
            part = batch.part(runs)
            result = simulate(runs, part)
            advance(part.runs)
            return result

        return threads.each(one, spans) if len(spans) >= threads.available() else [*map(one, spans)]
