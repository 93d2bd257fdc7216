"""Compiling and launching the kernels: all that the back end asks of CuPy.

A kernel gets the addresses of torch's own tensors and runs on torch's current stream. So nothing is
copied, it is ordered with torch's work, and torch may reuse a tensor's memory once it is dropped.
"""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeAlias

import numpy as np
import torch
from torch import Tensor

OPTIONS = ("--std=c++17", "--fmad=false")  # a fused product and sum rounds otherwise than the host
_HEADERS = "lanes.cuh", "draws.cuh"
# Two programs, so that only a call with times or periods waits for the compiler on the second.
PACKED, IN_TIME = ("counter.cuh", "pack.cu", "step.cu", "cover.cu"), ("events.cu",)
_NULL = np.uint64(0)
# Making a NumPy scalar takes longer than finding it, and numbers and addresses recur.
_int32, _pointer = lru_cache(1024)(np.int32), lru_cache(1024)(np.uint64)

Argument: TypeAlias = Tensor | int | range | None


class Launch(Protocol):
    def __call__(
        self, kernel: str, grid: tuple[int, int], threads: int, /, **arguments: Argument
    ) -> None:
        """Queue a kernel. The arguments have the names and the order of its parameters.

        If the last is a range, the kernel is queued once for each of its numbers.
        """


def obstacle(device: torch.device) -> str | None:
    """What is missing for kernels to be launched on `device`, if anything."""
    if device.type != "cuda":
        if not torch.cuda.is_available():
            return f"torch {torch.__version__} finds no CUDA device"
        return f"states is on '{device}'; move it to a CUDA device"
    if torch.version.cuda is None:
        return f"torch {torch.__version__} is not built for NVIDIA's CUDA"
    if find_spec("cupy") is None:
        extra = f"cuda{torch.version.cuda.partition('.')[0]}"
        return f"CuPy is not installed; add it with: pip install 'gpu-twoc[{extra}]'"
    return None


def versions() -> Iterator[tuple[str, str]]:
    """The NVRTC and the driver that CuPy finds."""
    cuda = _cupy().cuda
    yield "nvrtc", "{}.{}".format(*cuda.nvrtc.getVersion())
    number = cuda.runtime.driverGetVersion()
    yield "driver", f"for CUDA {number // 1000}.{number % 1000 // 10}" if number else "not found"


def source(files: tuple[str, ...] = PACKED + IN_TIME) -> str:
    """Some kernels as one program. CuPy's cache would not notice a change in an included file."""
    package = Path(__file__).parents[2]
    folder = package / "kernels"
    if not folder.is_dir():  # a checkout
        folder = package.parent / "kernels"
    texts = {name: (folder / name).read_text("ascii") for name in _HEADERS + files}
    return "".join(f'#line 1 "{name}"\n{text}' for name, text in texts.items())


def calls(arguments: Iterable[Argument]) -> list[tuple[np.uint64 | np.int32, ...]]:
    """What CuPy gets for each launch that the arguments stand for."""
    *fixed, last = arguments
    shared = tuple(map(raw, fixed))
    return [(*shared, raw(one)) for one in (last if isinstance(last, range) else [last])]


def raw(argument: Any) -> np.uint64 | np.int32:
    """An argument as a pointer or an int. CuPy passes on its bytes unchecked."""
    if argument is None:
        return _NULL
    if isinstance(argument, int):
        return _int32(argument)
    if not argument.is_contiguous():
        raise ValueError(f"a kernel needs a contiguous tensor, got strides {argument.stride()}")
    return _pointer(argument.data_ptr())


@contextmanager
def launcher(device: torch.device) -> Iterator[Launch]:
    """Yield the function that launches kernels on `device`."""
    cuda = _cupy().cuda
    stream = torch.cuda.current_stream(device)
    with torch.cuda.device(device), cuda.Device(device.index), cuda.Stream.from_external(stream):
        function = _compiled(device)

        def launch(
            kernel: str, grid: tuple[int, int], threads: int, /, **arguments: Argument
        ) -> None:
            queue = function(kernel)
            for values in calls(arguments.values()):
                queue(grid, (threads,), values)

        yield launch


@cache
def _compiled(_device: torch.device) -> Callable[[str], Any]:
    """The kernels by name, for the current device. The first of a program compiles that."""
    program = cache(lambda files: _cupy().RawModule(code=source(files), options=OPTIONS))

    @cache
    def function(name: str) -> Any:
        module = program(IN_TIME if name == "follow_runs" else PACKED)
        try:
            return module.get_function(name)
        except OSError:  # a cache folder that is full or read-only
            os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
            return module.get_function(name)

    return function


def _cupy() -> ModuleType:
    """CuPy, which cannot be imported unless its cache folder exists or can be made."""
    if "cupy" not in sys.modules:
        folder = os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")
        try:
            Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):  # the second, for a user with no home
            os.environ.update(CUPY_CACHE_DIR=tempfile.gettempdir(), CUPY_CACHE_IN_MEMORY="1")
    return import_module("cupy")
