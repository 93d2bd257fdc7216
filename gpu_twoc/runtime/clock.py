"""A clock that stands still while kernels compile, which is no part of the work at hand."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

# The seconds for which it has stood, and what it shows if it stands now. Threads read both at once.
_state: tuple[float, float | None] = 0.0, None


def now() -> float:
    """Seconds from some moment on."""
    lost, shown = _state
    return time.monotonic() - lost if shown is None else shown


@contextmanager
def stopped() -> Iterator[None]:
    """Stop it for all threads. Only one may do so at a time, as only one can compile."""
    global _state
    lost, shown = _state
    if shown is not None:
        yield
        return
    shown = now()
    _state = lost, shown
    try:
        yield
    finally:
        _state = time.monotonic() - shown, None
