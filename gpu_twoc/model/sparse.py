"""Seed sets or vaccinations as the entries that are not 0: small to keep, to send and to pack."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.runtime.arrays import Array


class Sparse(NamedTuple):
    """A `uint8 [runs, nodes]` tensor."""

    shape: tuple[int, ...]
    places: Array  # int64, rising, into the flattened tensor
    values: Array  # uint8

    @classmethod
    def of(cls, tensor: Tensor) -> Sparse:
        places = np.flatnonzero(tensor.numpy())
        return cls(tuple(tensor.shape), places, tensor.numpy().ravel()[places])

    def dense(self, device: torch.device) -> Tensor:
        array = np.zeros(self.shape, np.uint8)
        array.ravel()[self.places] = self.values
        return torch.from_numpy(array).to(device)
