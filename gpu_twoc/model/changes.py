"""Plans that differ from one base plan, as their differences: quick to send and to pack."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.runtime.arrays import Array


class Changes(NamedTuple):
    """Vaccinations that some runs have although the base does not, or lack although it does."""

    vaccinations: Array  # int32, rising: contagion x nodes + node
    flipped: Array  # bool [vaccinations, runs]

    def part(self, first: int, last: int) -> Changes:
        """The runs from `first` up to `last`."""
        return Changes(self.vaccinations, self.flipped[:, first:last])

    def packed(self) -> Array:
        """`flipped` with 8 runs in a byte, from its lowest bit."""
        return np.packbits(self.flipped, 1, "little")

    def applied(self, base: Tensor) -> Tensor:
        """The plans, `uint8 [runs, nodes]`, built on the device of the base, `[1, nodes]`."""
        runs, nodes = self.flipped.shape[1], base.shape[1]
        places, packed = (
            torch.from_numpy(one).to(base.device, non_blocking=True)
            for one in (self.vaccinations, self.packed())
        )
        shifts = torch.arange(8, dtype=torch.uint8, device=base.device)
        bits = (packed[:, :, None] >> shifts & 1).flatten(1)[:, :runs]
        # A node's contagions have different bits, so their sum is their union.
        flips = base.new_zeros((nodes, runs))
        flips.index_add_(0, places % nodes, bits << (places // nodes).byte()[:, None])
        return (flips.T ^ base).contiguous()
