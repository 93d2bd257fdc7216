"""The clock of the work at hand, which stands still while kernels compile, and limits on it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The seconds for which it has stood, and what it shows if it stands now. Threads read both at once.
_state: tuple[float, float | None] = 0.0, None
_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


class OutOfTime(Exception):
    """Work has passed the deadline that `until` gave it."""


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


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Work begun in here raises `OutOfTime` when it reports progress after the deadline."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def watch() -> Callable[[], None]:
    """What raises, in any thread, once the deadline that is in force here has passed."""
    deadline = _deadline.get()

    def check() -> None:
        if deadline is not None and now() >= deadline:
            raise OutOfTime

    return check
