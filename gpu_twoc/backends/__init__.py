"""The back ends, and the choice among them."""

from __future__ import annotations

from typing import Any

import torch

from gpu_twoc import checks
from gpu_twoc.backends.interface import Backend
from gpu_twoc.backends.sparse import TorchBackend

BACKENDS = ("auto", "cpu", "torch")


def select_backend(name: Any, device: torch.device) -> Backend:
    """The back end for a `backend` argument and the device of `states`."""
    name = checks.choice("backend", name, BACKENDS)
    if name == "torch" or (name == "auto" and device.type != "cpu"):
        return TorchBackend()
    if device.type != "cpu":
        raise ValueError(f"backend='cpu' needs states on the CPU, got them on '{device}'")
    from gpu_twoc.backends.cpu import CpuBackend

    return CpuBackend()
