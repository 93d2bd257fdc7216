"""Seed sets or vaccinations as the entries that are not 0: small to keep, to send and to pack."""

from __future__ import annotations

import math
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

    def take(self, runs: Array) -> Sparse:
        """Any runs, with repeats."""
        nodes = self.shape[1]
        first, last = self.places.searchsorted([runs * nodes, (runs + 1) * nodes])
        counts = last - first
        own = np.arange(counts.sum()) + (first - (counts.cumsum() - counts)).repeat(counts)
        moved = ((np.arange(len(runs)) - runs) * nodes).repeat(counts)
        return Sparse((len(runs), nodes), self.places[own] + moved, self.values[own])

    def dense(self, device: torch.device) -> Tensor:
        """Only the entries go to a GPU."""
        if device.type == "cpu":
            array = np.zeros(self.shape, np.uint8)
            array.ravel()[self.places] = self.values
            return torch.from_numpy(array)
        places, values = (torch.from_numpy(one).to(device, non_blocking=True) for one in self[1:])
        return values.new_zeros(math.prod(self.shape)).scatter_(0, places, values).view(self.shape)
