"""Large byte arrays on the host, placed so that they are quick to touch for the first time.

A simulation takes milliseconds, and page faults on its fresh arrays can double that. NumPy asks
Linux for huge pages from 4 MiB on, but only aligned stretches of 2 MiB get them.
"""

from __future__ import annotations

import ctypes
import math
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]

_HUGE_PAGE = 2**21
_CACHE_LINE = 64
_MAPPED_AFRESH = 2**25  # from here on the system hands out zeros, and untouched ones take no memory


def new_bytes(shape: tuple[int, ...], zeroed: bool = False) -> Array:
    """A `uint8` array that begins at a cache line, or if it is large, at a huge page."""
    size = math.prod(shape)
    unit = _HUGE_PAGE if size >= _HUGE_PAGE // 2 else _CACHE_LINE
    lazy = zeroed and size >= _MAPPED_AFRESH
    raw = (np.zeros if lazy else np.empty)(size + -size % unit + unit, np.uint8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % unit
    array: Array = np.ndarray(shape, np.uint8, raw.data, skip)
    if zeroed and not lazy:
        array.fill(0)
    return array
