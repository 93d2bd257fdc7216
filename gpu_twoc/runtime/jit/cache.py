"""Compiled kernels on disk, kept so that the wrong code cannot be loaded.

Numba numbers a function's files and lists them in one index, with no lock. Processes that compile
at once can leave that pointing one signature at another's code. Here there is no index, and so
nothing to lock. A file is named after all that its code depends on: the sources, the releases, the
signature and the processor. It repeats those inside, under a checksum, and is put in place whole.
A file that does not match is as good as none.
"""

from __future__ import annotations

import functools
import hashlib
import numbers
import pickle
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize

_ROOT = Path(__file__).parents[3]
_RELEASES = (
    sys.implementation.cache_tag,
    getattr(sys, "abiflags", ""),
    *(library.__version__ for library in (numba, llvmlite, np)),
)
_CHECKSUM = hashlib.sha256().digest_size


def keep_on_disk(compiled: Any) -> bool:
    """Give a function from `numba.njit` its cache, and tell whether that was possible.

    Numba chooses the folder, and turns code into data and back. It has no option for the rest.
    """
    if not _digest(compiled.py_func.__module__):
        return False
    try:
        compiled.enable_caching()
    except RuntimeError:  # no folder is writable
        return False
    cache = getattr(compiled, "_cache", None)
    if cache is None or not hasattr(cache, "_cache_file"):  # a release that works in another way
        return False
    cache._cache_file = _Files(Path(compiled.stats.cache_path), _stem(compiled))
    # A full disk, or another user's files, must cost only time.
    save = cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    cache.save_overload = save_if_possible
    return True


def folder_of(compiled: Any) -> Path | None:
    """Where a kernel is kept, if anywhere."""
    return None if (path := compiled.stats.cache_path) is None else Path(path)


def is_kept(compiled: Any) -> bool:
    """Whether some form of a kernel is on disk."""
    folder = folder_of(compiled)
    return folder is not None and any(folder.glob(f"{_stem(compiled)}-*.nbc"))


class _Files:
    """The forms of one kernel. Numba's `key` has the signature, and the processor's features."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: Any) -> Any:
        try:
            whole = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, contents = whole[:_CHECKSUM], whole[_CHECKSUM:]
        if checksum != self._checksum(contents):
            return None
        own_key, code = pickle.loads(contents)
        return code if own_key == key else None

    def save(self, key: Any, code: Any) -> None:
        contents = serialize.dumps((key, code))
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._checksum(contents) + contents)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}-*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._stem}-{_hashed(key)}.nbc"

    def _checksum(self, contents: bytes) -> bytes:
        """It covers the stem, so another kernel's or release's file is not even unpickled."""
        return hashlib.sha256(self._stem.encode() + contents).digest()


def _stem(compiled: Any) -> str:
    function = compiled.py_func
    origin = function.__module__, function.__qualname__, _digest(function.__module__), _RELEASES
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{_hashed(origin)}"


@functools.cache
def _digest(module: str) -> str:
    """A digest of a compiled module, its constants and the compiled modules that it imports.

    Code from all of them ends up in a kernel, and so do numbers that it imports from elsewhere.
    """
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    if not re.search(r"^(from \S+\.compiler |import numba|from numba)", source, re.MULTILINE):
        return ""
    imported = re.findall(r"^from (gpu_twoc[\w.]+) import", source, re.MULTILINE)
    names = vars(sys.modules[module]).items()
    constants = [(name, value) for name, value in names if name.isupper() and _is_numeric(value)]
    return _hashed((source, constants, [*map(_digest, imported)]))


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_numeric, value))
    return isinstance(value, numbers.Number)


def _hashed(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
