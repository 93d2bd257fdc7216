"""What the clocks of finished blocks tell: times, and the picks of MCICH-SMC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.backends.cpu.clock import read_times
from gpu_twoc.backends.cpu.cover import cover
from gpu_twoc.backends.cpu.packing import runs_per_block
from gpu_twoc.graph import sources, targets
from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.progress import progress

_GROUP = 8  # runs that a thread reads from a clock at a time: the lanes of one column


class Timed(NamedTuple):
    """A finished block."""

    clock: Array
    steps: int


@dataclass(frozen=True)
class CpuLevels:
    batch: Batch
    blocks: list[Timed]
    sizes: Array  # int64 [runs, contagions]: of the outbreaks

    def times(self) -> Tensor:
        batch, stride = self.batch, runs_per_block(self.batch)
        times = np.empty((batch.runs, batch.nodes, batch.contagions), np.int32)
        self._over_groups(lambda runs, block, at: read_times(block.clock, stride, at, times[runs]))
        return torch.from_numpy(times)

    def infected(self) -> Tensor:
        return torch.from_numpy(self.sizes.copy())

    def cover(self, contagion: int, budgets: Tensor, before_peak: bool, blocked: Tensor) -> Tensor:
        batch, used = self.batch, np.empty(self.batch.runs, np.int64)
        allowed, plans = budgets.numpy(), blocked.numpy()
        thresholds = batch.thresholds.numpy()
        coupled = thresholds[:0] if batch.coupled is None else batch.coupled.numpy()
        everyone = np.full((1, 1), 255, np.uint8)
        eligible = everyone if batch.eligible is None else batch.eligible.numpy()
        units = batch.units

        def pick(runs: slice, block: Timed, at: int) -> None:
            own = runs if len(thresholds) > 1 else slice(None)
            cover(
                sources(batch.graph),
                targets(batch.graph),
                None if units is None else units.sources,
                None if units is None else units.targets,
                block.clock,
                block.steps,
                contagion * runs_per_block(batch) + at,
                thresholds[own],
                coupled[own],
                eligible[runs] if len(eligible) > 1 else eligible,
                contagion,
                allowed[runs],
                before_peak,
                plans[runs],
                used[runs],
            )

        self._over_groups(pick)
        return torch.from_numpy(used)

    def _over_groups(self, work: Callable[[slice, Timed, int], None]) -> None:
        """Call `work(runs, their block, the first one's place in it)` for all runs."""
        stride, total = runs_per_block(self.batch), self.batch.runs
        with progress("reading levels", total) as advance:

            def group(first: int) -> None:
                work(slice(first, first + _GROUP), self.blocks[first // stride], first % stride)
                advance(min(_GROUP, total - first))

            threads.each(group, range(0, total, _GROUP))
