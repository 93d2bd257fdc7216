"""SplitMix64 in compiled code, for the random choices of a search."""

from __future__ import annotations

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int64, uint64

GOLDEN = 0x9E3779B97F4A7C15


@inlined
def mixed(bits: int) -> int:
    """Its output function, on `uint64`."""
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inlined
def next_uniform(state: Array) -> float:
    """The next number from 0 up to but not including 1. The state is `uint64 [1]`."""
    state[0] += uint64(GOLDEN)
    return float(int64(mixed(state[0]) >> uint64(11))) / 2**53
