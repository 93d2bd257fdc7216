"""All that a back end tells of a batch, from the step of each infection."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from gpu_twoc.backends.interface import Spread
from gpu_twoc.model.batch import Batch


@dataclass(frozen=True)
class Times:
    """The `Levels` of a batch that has a course."""

    batch: Batch
    when: Tensor  # int32 [runs, nodes, contagions]

    def times(self) -> Tensor:
        return self.when

    def infected(self) -> Tensor:
        return (self.when >= 0).sum(1)

    def spread(self) -> Spread:
        bits = 1 << torch.arange(self.batch.contagions, dtype=torch.uint8, device=self.when.device)
        final = ((self.when >= 0) * bits).sum(2, dtype=torch.uint8)
        return Spread(final, (self.when == 0).sum(1), self.infected())

    def curve(self) -> Tensor:
        from gpu_twoc.model.time.compartments import moves, tallied

        return tallied(self.batch, 1, [moves(self.batch, self.when, 1)])[..., 0].contiguous()

    def cover(self, *_: object) -> Tensor:
        raise ValueError("an outbreak with times or periods has no levels to cut")
