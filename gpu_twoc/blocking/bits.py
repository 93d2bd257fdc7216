"""The two forms of one plan: a byte for each node, and `bool [contagions, nodes]`."""

from __future__ import annotations

import numpy as np

from gpu_twoc.runtime.arrays import Array


def as_bits(encoded: Array, contagions: int) -> Array:
    """`uint8 [nodes]` as `bool [contagions, nodes]`."""
    return (encoded >> np.arange(contagions, dtype=np.uint8)[:, None] & 1).view(np.bool_)


def as_bytes(plan: Array) -> Array:
    """The inverse of `as_bits`."""
    shifts = np.arange(len(plan), dtype=np.uint8)[:, None]
    return (plan << shifts).sum(0, dtype=np.uint8)  # type: ignore[no-any-return]
