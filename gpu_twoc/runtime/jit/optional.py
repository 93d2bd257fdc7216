"""Arrays that compiled code may be given None for.

Numba compiles a kernel once for None and once for an array, so a call without one pays nothing.
"""

from __future__ import annotations

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int32


@inlined
def one_or(values: Array | None, at: int) -> int:
    """`values[at]`, or 1 where there are none."""
    if values is None:
        return int32(1)
    return int32(values[at])
