"""Runs the unchanged CUDA source on the CPU, in place of `driver.launcher`.

g++ compiles the kernels with `device.h`, and `device.cpp` runs their grids. Before a launch, the
arguments are held against the kernel's signature (name, order, type, count and contiguity) and the
grid against CUDA's limits. CuPy checks none of the former.
"""

import atexit
import ctypes
import itertools
import re
import shutil
import subprocess
import tempfile
import threading
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch

from gpu_twoc.backends import cuda
from gpu_twoc.backends.cuda import driver

HERE = Path(__file__).parent
_FAULT = cuda._fault.__wrapped__
_DTYPES = {"Byte": torch.uint8, "Word": torch.int32, "int": torch.int32, "Index": torch.int64}
_KERNEL = re.compile(
    r'extern "C" __global__ void __launch_bounds__\((\w+)[, 1]*\) (\w+)\(([^)]*)\)'
)
_PARAMETER = re.compile(r"\s*(?:const )?(\w+)(\*?) (?:__restrict__ )?(\w+)\s*")
# -fno-gnu-unique keeps the shared memory of two builds in one process apart.
_COMMON = "-std=c++17 -fPIC -fno-gnu-unique -fno-semantic-interposition -fcf-protection=none"
_SANITIZE = "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all --param=asan-stack=0"
# Options for the kernels, for `device.cpp`, and for the linker.
_BUILDS = {
    "fast": ("-O2", "-O2", ""),
    "watched": ("-O1 -fsanitize=thread --param=tsan-instrument-func-entry-exit=0", "-O2", ""),
    "counted": ("-O0 --coverage", "-O2", "--coverage"),
    "sanitized": (_SANITIZE, _SANITIZE, _SANITIZE),
}


class LaunchError(Exception):
    """A launch that a GPU would refuse or get wrong."""


class _Tensor(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("start", ctypes.c_void_p),
        ("bytes", ctypes.c_int64),
        ("item", ctypes.c_int64),
    )


def signatures(source):
    """For each kernel, its launch bound and its parameters as (type, "*" or "", name)."""
    return {
        name: (bound, [_PARAMETER.fullmatch(one).groups() for one in parameters.split(",")])
        for bound, name, parameters in _KERNEL.findall(re.sub("//.*", "", source))
    }


@cache
def compiler():
    """The path of g++, without which the calling test is skipped."""
    path = shutil.which("g++")
    if not path or b"Free Software Foundation" not in subprocess.check_output([path, "--version"]):
        pytest.skip("emulating the CUDA kernels needs GNU g++")
    return path


def _compile(folder, options, *files):
    subprocess.run([compiler(), *_COMMON.split(), *options.split(), *files], cwd=folder, check=True)


@cache
def _device(options):
    """`device.cpp` as an object file, which all builds of a process share."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    _compile(folder, options, "-c", HERE / "device.cpp")
    return folder / "device.o"


class Emulator:
    """The kernels, built in `folder`. A "watched" build also finds races and stray accesses."""

    def __init__(self, folder, build="fast", source=None):
        source = source or driver.source()
        self.signatures = signatures(source)
        self.watched = build == "watched"
        self.fault = cache(_FAULT)  # each build has its own verdict
        self.lock = threading.Lock()
        self.reverse = itertools.cycle([False, True])
        self.library = ctypes.CDLL(self._build(Path(folder), source, *_BUILDS[build]))
        self.library.launch.restype = ctypes.c_char_p

    def _build(self, folder, source, kernel_options, device_options, linker_options):
        for name, (bound, parameters) in self.signatures.items():
            values = ", ".join(
                f"*({kind}{star}*)values[{i}]" for i, (kind, star, _) in enumerate(parameters)
            )
            source += (
                f'extern "C" const int {name}_bound = {bound};\n'
                f'extern "C" [[gnu::no_sanitize_thread]] void {name}_entry(void** values) '
                f"{{ {name}({values}); }}\n"
            )
        (folder / "kernels.cpp").write_text(source)
        _compile(folder, kernel_options, "-include", HERE / "device.h", "-c", "kernels.cpp")
        objects = _device(device_options), "kernels.o"
        _compile(folder, f"{linker_options} -shared -Wl,-Bsymbolic", *objects)
        return folder / "a.out"

    def install(self, monkeypatch):
        """Make `backend="cuda"` run here, on tensors on the CPU."""
        monkeypatch.setattr(driver, "obstacle", lambda device: None)
        monkeypatch.setattr(driver, "launcher", lambda device: nullcontext(self.launch))
        monkeypatch.setattr(cuda, "_fault", self.fault)

    def launch(self, kernel, grid, threads, /, **arguments):
        self._check(kernel, grid, threads, arguments)
        for values in driver.calls(arguments.values()):
            self.run(kernel, grid, threads, [*map(np.array, values)], arguments)

    def run(self, kernel, grid, threads, values, arguments):
        tensors = [
            _Tensor(name.encode(), value.data_ptr(), value.nbytes, value.itemsize)
            for name, value in arguments.items()
            if self.watched and isinstance(value, torch.Tensor)
        ]
        with self.lock:
            failure = self.library.launch(
                self.library[f"{kernel}_entry"],
                (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values)),
                *grid,
                threads,
                next(self.reverse),
                (_Tensor * len(tensors))(*tensors) if self.watched else None,
                len(tensors),
            )
        if failure:
            raise LaunchError(f"{kernel}: {failure.decode()}")

    def _check(self, kernel, grid, threads, arguments):
        bound = min(ctypes.c_int.in_dll(self.library, f"{kernel}_bound").value, 1024)
        if not (0 < grid[0] < 2**31 and 0 < grid[1] < 2**16 and 0 < threads <= bound):
            raise LaunchError(f"{kernel}: grid {grid} of {threads} threads is out of bounds")
        if threads % 32:
            raise LaunchError(f"{kernel}: {threads} threads are not whole warps")
        devices = {name: one.device for name, one in arguments.items() if torch.is_tensor(one)}
        if len(set(devices.values())) > 1:
            raise LaunchError(f"{kernel}: the tensors are not all on one device: {devices}")
        parameters = self.signatures[kernel][1]
        if [name for *_, name in parameters] != list(arguments):
            raise LaunchError(f"{kernel} takes {parameters}, got {list(arguments)}")
        for (kind, star, name), value in zip(parameters, arguments.values(), strict=True):
            if isinstance(value, range) and name == parameters[-1][2]:
                value = value[-1]
            if star:
                fits = value is None or getattr(value, "dtype", None) == _DTYPES[kind]
            else:
                fits = kind == "int" and type(value) is int
            if not fits or driver.raw(value).itemsize != (8 if star else 4):
                raise LaunchError(f"{kernel}: {name} must be {kind}{star}, got {value!r}")
