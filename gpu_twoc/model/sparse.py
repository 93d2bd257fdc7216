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

    def part(self, first: int, last: int) -> Sparse:
        """The runs from `first` up to `last`."""
        nodes = self.shape[1]
        own = slice(*self.places.searchsorted([first * nodes, last * nodes]))
        return Sparse((last - first, nodes), self.places[own] - first * nodes, self.values[own])

    def dense(self, device: torch.device) -> Tensor:
        array = np.zeros(self.shape, np.uint8)
        array.ravel()[self.places] = self.values
        return torch.from_numpy(array).to(device)
