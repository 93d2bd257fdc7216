"""A pretend `cuda:0`, which holds code to torch's rules on where tensors must be.

Its tensors lie in host memory, marked by their class. As on a GPU, they report their device, refuse
to become NumPy arrays, and refuse to meet the host's tensors, other than scalars and indices.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from gpu_twoc.runtime import threads

GPU = torch.device("cuda", 0)
_PROPERTIES = {"device": GPU, "is_cpu": False, "is_cuda": True}
_CUDA = {
    "is_available": True,
    "device_count": 1,
    "current_device": 0,
    "current_stream": torch.Stream("cpu"),
    "synchronize": None,
    "memory_reserved": 0,
    "memory_allocated": 0,
    "mem_get_info": (2**32, 2**32),
    "get_device_properties": SimpleNamespace(name="Pretend", major=8, minor=0, total_memory=2**32),
}


class OnGpu(Tensor):
    """A mode holds in one thread only, so the tensors themselves keep the rules too."""

    @classmethod
    def __torch_function__(cls, function, types, args=(), kwargs=None):
        return _call(function, args, kwargs or {})

    def __format__(self, style):  # torch formats a scalar only if its class is Tensor itself
        return format(self.cpu(), style)


class _Placing(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        return _call(function, args, kwargs or {})


@contextmanager
def pretend_gpu(monkeypatch):
    for name, answer in _CUDA.items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
    with ThreadPoolExecutor(1, initializer=_Placing().__enter__) as pool, _Placing():
        monkeypatch.setattr(threads, "_pool", lambda size: pool)  # in which the mode holds too
        yield GPU


def tensors_in(values):
    """Those among the values, and in their lists and tuples."""
    found = []
    for value in values:
        if isinstance(value, (list, tuple)):
            found += tensors_in(value)
        elif isinstance(value, Tensor):
            found.append(value)
    return found


def _call(function, args, kwargs):
    name = function.__name__
    with torch._C.DisableTorchFunction():
        if name in ("to", "cpu", "cuda"):
            return _moved(name, *args, **kwargs)
        tensors = tensors_in((*args, *kwargs.values()))
        placed = any(isinstance(one, OnGpu) for one in tensors)
        if placed:
            if name == "__get__" and function.__self__.__name__ in _PROPERTIES:
                return _PROPERTIES[function.__self__.__name__]
            if name == "record_stream":
                return None
            _check(name, args, tensors)
        if name != "device" and kwargs.get("device") is not None:
            placed = torch.device(kwargs["device"]).type == "cuda"
            kwargs = {**kwargs, "device": "cpu"} if placed else kwargs
        result = function(*args, **kwargs)
        for one in tensors_in([result]) if placed and name != "tolist" else ():
            if not any(one is given for given in tensors):
                one.__class__ = OnGpu
        return result


def _check(name, args, tensors):
    if name in ("numpy", "__array__"):
        raise TypeError("can't convert cuda:0 device type tensor to numpy")
    if name in ("__getitem__", "__setitem__"):
        tensors = [args[0], *(one for one in args[2:] if isinstance(one, Tensor))]
    if name != "copy_" and any(one.ndim and not isinstance(one, OnGpu) for one in tensors):
        raise RuntimeError(f"{name} expected all tensors on one device, but found cuda:0 and cpu")


def _moved(name, tensor, *args, copy=False, **kwargs):
    device, dtype, _, _ = torch._C._nn._parse_to(*args if name == "to" else [name], **kwargs)
    placed = isinstance(tensor, OnGpu) if device is None else device.type == "cuda"
    copy |= placed != isinstance(tensor, OnGpu)
    result = tensor.to(**kwargs | {"device": "cpu", "dtype": dtype or tensor.dtype}, copy=copy)
    if placed:
        result.__class__ = OnGpu
    return result
