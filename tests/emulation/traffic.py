"""Counting what the host asks of the pretend GPU of `memory.py`.

An operation is one of torch's own (ATen's), views included, on or into a tensor on the device. A
wait is whatever blocks the host on a real one: reading a value, a result whose size depends on the
data, and a copy either way, but for one to the device with `non_blocking=True`.
"""

from contextlib import contextmanager
from dataclasses import dataclass

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from tests.emulation import memory
from tests.emulation.memory import OnGpu, tensors_in

_READS = ("_local_scalar_dense", "equal", "is_nonzero", "nonzero", "masked_select", "_unique2")


@dataclass
class Traffic:
    launches: int = 0
    operations: int = 0
    waits: int = 0
    early_waits: int = 0  # those before the first step
    sent: int = 0  # bytes to the device
    received: int = 0
    stepped: bool = False

    def wait(self):
        self.waits += 1
        self.early_waits += not self.stepped


class _Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.operations = self.reads = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        name = function.overloadpacket.__name__
        masks = name in ("index", "index_put_") and [
            one for one in args[1] if one is not None and one.dtype == torch.bool
        ]
        self.operations += 1
        self.reads += name in _READS or bool(masks)
        return function(*args, **(kwargs or {}))


@contextmanager
def counted(emulator):
    """Yield the traffic of a block of code that runs on the pretend GPU."""
    traffic, call, run = Traffic(), memory._call, emulator.run

    def counted_run(kernel, *rest):
        traffic.launches += 1
        traffic.stepped |= kernel == "take_step"
        run(kernel, *rest)

    def counted_call(function, args, kwargs):
        with _Operations() as seen:
            result = call(function, args, kwargs)
        with torch._C.DisableTorchFunction():
            _note(traffic, seen, function.__name__, args, kwargs, result)
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(emulator, "run", counted_run)
        patch.setattr(memory, "_call", counted_call)
        yield traffic


def _note(traffic, seen, name, args, kwargs, result):
    if not any(isinstance(one, OnGpu) for one in tensors_in([*args, *kwargs.values(), result])):
        return
    traffic.operations += seen.operations + (name == "record_stream")
    source = args[1] if name == "copy_" else args[0]
    if name in ("to", "cpu", "cuda", "copy_", "tensor", "as_tensor"):
        if isinstance(source, OnGpu) and not isinstance(result, OnGpu):
            traffic.received += source.nbytes
            traffic.wait()
        elif not isinstance(source, OnGpu):
            traffic.sent += result.nbytes
            if not kwargs.get("non_blocking"):
                traffic.wait()
    elif name == "tolist":
        traffic.received += source.nbytes
        traffic.wait()
    for _ in range(seen.reads):
        traffic.received += 8
        traffic.wait()
