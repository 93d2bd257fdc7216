"""Keeping torch usable in a forked child.

A large operation of torch's, ours or the caller's, starts a team of OpenMP threads. GNU's OpenMP
does not notice that a fork leaves them behind, so the child waits for them for ever. The team is
therefore dismissed before each fork. Parent and child start a new one when they need it, and keep
their settings. So no call of this package has to take care of forks itself.
"""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Callable

_KEEP_SETTINGS = 1  # omp_pause_soft


def guard() -> None:
    """Do so from now on. It loads nothing, and does nothing while torch is not loaded."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_dismiss_team, after_in_child=_do_without_team)


def _uses_openmp() -> bool:
    backends = sys.modules.get("torch.backends.openmp")
    return hasattr(backends, "is_available") and backends.is_available()  # type: ignore[union-attr]


@functools.cache
def _pause() -> Callable[[int], int] | None:
    """The function of torch's own OpenMP that ends its threads. It came with OpenMP 5."""
    import ctypes

    try:
        return ctypes.CDLL(sys.modules["torch._C"].__file__).omp_pause_resource_all
    except (AttributeError, OSError):
        return None


def _dismiss_team() -> None:
    if _uses_openmp() and (pause := _pause()):
        pause(_KEEP_SETTINGS)


def _do_without_team() -> None:
    if _uses_openmp() and not _pause():
        sys.modules["torch"].set_num_threads(1)
