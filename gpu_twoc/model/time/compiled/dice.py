"""The draws of `model/time/draws.py` in compiled code. Loops over waits compile to vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from gpu_twoc.model.draws import GOLDEN
from gpu_twoc.model.time.draws import (
    FIRST_KNOT,
    FRACTION_BITS,
    LEAST_WAIT,
    LOGARITHM,
    LONGEST_GAP,
    MIXERS,
    ONE,
    ROOT,
    STRIDE,
)
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int32, int64, uint32, uint64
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
def wait(stream: int, k: int) -> float:
    return wait_of_halves(uint32(uint32(stream) + uint32(k * STRIDE)), uint32(stream >> uint64(32)))


@inlined
def wait_of_halves(low: int, high: int) -> float:
    """The same, where k strides are added to the low half already."""
    x = uint32(uint32(uint32(low ^ low >> uint32(16)) * uint32(MIXERS[0])) ^ high)
    x = uint32(uint32(x ^ x >> uint32(15)) * uint32(MIXERS[1]))
    return wait_of_bits(uint32(x ^ x >> uint32(16)))


@inlined
def wait_of_bits(x: int) -> float:
    shifted = uint32(np.float32(int32(x >> uint32(1) | uint32(1))).view(np.uint32) + (ONE - ROOT))
    f = float32(np.uint32((shifted & uint32(2**23 - 1)) + ROOT).view(np.float32)) - float32(1)
    x0, x1, x2, x3, x4, x5, x6 = LOGARITHM
    logarithm = ((f * float32(x0) + float32(x1)) * f + float32(x2)) * f + float32(x3)
    logarithm = (((logarithm * f + float32(x4)) * f + float32(x5)) * f + float32(x6)) * f
    whole = int32(127 + 31 - int64(shifted >> uint32(23)))
    return float32(whole) - logarithm + float32(LEAST_WAIT)


@inlined
def gap(waited: float, scale: float) -> float:
    """Before it is rounded down."""
    return min(waited * scale, float32(LONGEST_GAP))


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
