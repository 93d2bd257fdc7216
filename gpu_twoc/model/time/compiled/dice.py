"""The draws of `model/time/draws.py` in compiled code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from gpu_twoc.model.draws import GOLDEN
from gpu_twoc.model.time.compiled.vectors import wait
from gpu_twoc.model.time.draws import FIRST_KNOT, FRACTION_BITS, LONGEST_GAP
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int64, uint32, uint64
from gpu_twoc.runtime.jit.splitmix import mixed

float32 = cast("Callable[[Any], float]", np.float32)


@inlined
def hashed(base: int, counter: int) -> int:
    return mixed(base + uint64(counter) * uint64(GOLDEN))


@inlined
def word(salt: int, pepper: int) -> int:
    """As in `model/draws.py`."""
    x = uint32((salt ^ pepper) * (salt >> uint64(32) | uint64(1)))
    x = uint32(uint32(x ^ x >> uint32(16)) * (pepper >> uint64(32) | uint64(1)))
    return int64(x ^ x >> uint32(16))


@inlined
def gap(stream: int, k: int, scale: float) -> int:
    return int64(min(wait(stream, k) * scale, float32(LONGEST_GAP)))


@inlined
def quantile(tables: Array, contagion: int, stage: int, waited: float) -> int:
    """The period for a wait."""
    pattern = int64(np.float32(waited).view(np.int32))
    knot, rest = (pattern >> 17) - FIRST_KNOT, pattern >> 1 & 2**16 - 1
    below = int64(tables[uint64(contagion), uint64(stage), uint64(knot)])
    above = int64(tables[uint64(contagion), uint64(stage), uint64(knot + 1)])
    return max((below + ((above - below) * rest >> 16) - 1 >> FRACTION_BITS) + 1, 1)


@inlined
def first_above(values: Array, low: int, count: int, bar: int) -> int:
    """Among so many rising values from `low` on, the place of the first above a bar, or the end."""
    while count > 1:
        half = count >> 1
        low += half * (values[uint64(low + half - 1)] <= bar)
        count -= half
    return low + (count > 0 and values[uint64(low)] <= bar)
