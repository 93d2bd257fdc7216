"""Judging plans by the real dynamics, many to a packed product.

Within the search a plan is `bool [contagions, nodes]`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from gpu_twoc.backends.cpu import CpuBackend
from gpu_twoc.graph import Array
from gpu_twoc.model import Batch


def as_bits(encoded: Array, contagions: int) -> Array:
    """`uint8 [nodes]` as `bool [contagions, nodes]`."""
    return (encoded >> np.arange(contagions, dtype=np.uint8)[:, None] & 1).view(np.bool_)


def as_bytes(plan: Array) -> Array:
    """The inverse of `as_bits`."""
    shifts = np.arange(len(plan), dtype=np.uint8)[:, None]
    return (plan << shifts).sum(0, dtype=np.uint8)  # type: ignore[no-any-return]


def infections(batch: Batch, runs: Array, blocked: Array) -> Array:
    """The outbreak sizes, `[trials, contagions]`, of run `runs[i]` under `blocked[i]`."""
    trials = replace(batch.take(runs), blocked=torch.from_numpy(blocked))
    return CpuBackend().infected(trials).numpy()


def best_of(batch: Batch, plans: Sequence[Array]) -> Array:
    """The first of the plans that leave the fewest infections over all runs."""
    encoded = np.stack([as_bytes(plan) for plan in plans])
    if batch.runs == 1:
        totals = infections(batch, np.zeros(len(plans), np.int64), encoded).sum(1)
    else:
        runs = np.arange(batch.runs)
        totals = np.array([infections(batch, runs, blocked[None]).sum() for blocked in encoded])
    return plans[int(totals.argmin())]
