"""Numba as this package uses it: serial kernels that release the GIL, cached on disk.

`parallel=True` is avoided, since it resets torch's thread count and is unsafe under Python threads
and in forked children. `threads` shares the work out instead.
"""

from __future__ import annotations

import functools
import hashlib
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from gpu_twoc.runtime import process
from gpu_twoc.runtime.jit.pipeline import Pipeline
from gpu_twoc.runtime.progress import restart_patience, say

F = TypeVar("F", bound=Callable[..., Any])

# Casts for compiled code, where they steer Numba's typing: it checks a signed index for being
# negative, turns uint64 with int64 into float64, and compiles a callee anew for each literal.
int32 = cast("Callable[[Any], int]", np.int32)
int64 = cast("Callable[[Any], int]", np.int64)
uint32 = cast("Callable[[Any], int]", np.uint32)
uint64 = cast("Callable[[Any], int]", np.uint64)

_INTERPRETED_STEPS = 500_000  # about a fifth of a second
_PACKAGE = Path(__file__).parents[2]
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Pipeline}


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    # Numba renews a cached kernel when its own file changes, but not when a callee's file does.
    # The cache entry is named after the function, so the name carries a digest of them all.
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        compiled = numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder is writable
        return cast("F", numba.njit(function, nogil=True, **_OPTIONS))
    # A full disk, or another user's files, must cost only time. Numba has no option for that.
    cache = getattr(compiled, "_cache", None)
    for name in "load_overload", "save_overload":
        if hasattr(cache, name):
            setattr(cache, name, _despite_the_disk(getattr(cache, name)))
    return cast("F", compiled)


def _despite_the_disk(method: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    return attempt


def cache_folder(compiled: Any) -> Path | None:
    """Where a kernel is kept, if anywhere."""
    return None if (path := compiled.stats.cache_path) is None else Path(path)


def is_worth_avoiding(compiled: Any) -> bool:
    """Whether calling a kernel would make a process of one job wait for the compiler."""
    if not process.one_job or compiled.signatures:
        return False
    folder = cache_folder(compiled)
    return folder is None or not any(folder.glob(f"*.{compiled.py_func.__qualname__}-*.nbi"))


def unless_small(compiled: F, steps: int) -> F:
    """A kernel, or its plain Python if that is done with so many steps before the compiler."""
    small = steps < _INTERPRETED_STEPS and is_worth_avoiding(compiled)
    return cast("F", compiled.py_func) if small else compiled  # type: ignore[attr-defined]


def allocating(function: F) -> F:
    """Compile a function that only kernels call, and that makes arrays."""
    return cast("F", numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def callee(function: F) -> F:
    """Compile a function that only kernels call.

    It must not allocate or return an array. In exchange it counts no references, which would
    cost two atomic operations for each array in each call.
    """
    return cast("F", numba.njit(function, no_cpython_wrapper=True, _nrt=False, **_OPTIONS))


def inlined(function: F) -> F:
    """A `callee` for inner loops, whose body always takes the place of the call."""
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast("F", numba.njit(function, **options, **_OPTIONS))


@functools.cache
def _digest(module: str) -> str:
    """A digest of a module and of the compiled modules that it imports, directly or not."""
    path = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    if not re.search(r"^(from \S+\.compiler |import numba|from numba)", source, re.MULTILINE):
        return ""
    imported = re.findall(r"^from (gpu_twoc[\w.]+) import", source, re.MULTILINE)
    return hashlib.sha256((source + "".join(map(_digest, imported))).encode()).hexdigest()[:10]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first call is slow, and keeps a progress bar from saying it again."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("gpu_twoc"):
            self.said = True
            say("compiling the CPU kernels; later runs load them from the cache")

    def on_end(self, ended: Any) -> None:
        restart_patience()


event.register("numba:compile", _CompileNotice())
