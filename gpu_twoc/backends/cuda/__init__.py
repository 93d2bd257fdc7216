"""The `cuda` back end: the packed product and MCICH-SMC as CUDA kernels, launched by CuPy.

No device gets to use the kernels or the `torch` back end before they have matched the host on it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import torch

from gpu_twoc.backends.cuda import driver, trial
from gpu_twoc.backends.parts import out_of_memory


def why_not(device: torch.device) -> str | None:
    """Why the kernels cannot be used on `device`, or None if they can.

    It raises if they have left the device of no use to any back end.
    """
    return driver.obstacle(device) or _fault(device)


def check_torch(device: torch.device) -> None:
    """Raise unless the `torch` back end gives right results on a GPU."""
    if reason := _torch_fault(device):
        raise ValueError(
            f"the torch back end cannot be used on '{device}', so work on the CPU: {reason}"
        )


def check_time(device: torch.device, follow: trial.Follow) -> None:
    """Raise unless `follow` gives right results in time. Only those who need it wait for this."""
    if reason := _time_fault(device, follow):
        raise ValueError(
            f"times and periods cannot be simulated on '{device}', so work on the CPU: {reason}"
        )


@cache
def _time_fault(device: torch.device, follow: trial.Follow) -> str | None:
    return _verdict("this back end's steps", partial(trial.time_difference, follow), device)


@cache
def _fault(device: torch.device) -> str | None:
    reason = _verdict("the CUDA kernels", trial.difference, device)
    if reason is not None:
        try:
            torch.cuda.synchronize(device)
        except RuntimeError:  # after a fault in a kernel, CUDA fails every later call
            raise ValueError(
                f"{reason}. This process can no longer use '{device}'; start a new process, and "
                "pass backend='torch' or work on the CPU"
            ) from None
    return reason


@cache
def _torch_fault(device: torch.device) -> str | None:
    return _verdict("torch's operations", trial.torch_difference, device)


def _verdict(
    tried: str, difference: Callable[[torch.device], str | None], device: torch.device
) -> str | None:
    try:
        name = difference(device)
    except Exception as error:  # CuPy's errors, from import to launch, have no common base
        if out_of_memory(error):  # no verdict: the next call tries again
            raise torch.OutOfMemoryError(
                f"memory ran out while {tried} were tested on '{device}': {error}"
            ) from error
        return f"{tried} failed to compile or run ({type(error).__name__}: {error})"
    if name is None:
        return None
    return (
        f"{tried}' result {name!r} differs from the host's on a test graph; "
        "please report this with the output of `gpu-twoc doctor`"
    )
