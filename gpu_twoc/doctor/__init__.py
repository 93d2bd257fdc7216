"""A report on this installation, in plain text to paste into a bug report.

It gives versions and devices, and then has every back end that is present simulate and block the
same runs on the example network. The `torch` back end on the CPU is the standard they must equal.
"""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata

import torch
from torch import Tensor

from gpu_twoc.backends.cuda import check_torch, driver, why_not
from gpu_twoc.blocking import block
from gpu_twoc.doctor import benchmark
from gpu_twoc.doctor.timing import best_time, failure
from gpu_twoc.formats.datasets import load_dataset
from gpu_twoc.graph import Graph
from gpu_twoc.model.seeding import sample_seeds
from gpu_twoc.runtime import __version__, threads
from gpu_twoc.runtime.jit import compiler
from gpu_twoc.runtime.memory import total_memory
from gpu_twoc.simulation import simulate

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "highspy")
_CUPY_PACKAGES = ("cupy", "cupy-cuda12x", "cupy-cuda13x")
_RUNS, _THRESHOLD, _BUDGET = 100, 2, 10
_PATIENCE = 0.2  # seconds for which a call is repeated, to find its best time
_ROW = "{:<10}{:<8}{:>12}{:>12}  {}"


def examine(write: Callable[[str], None], large: bool = False) -> bool:
    """Write the report a line at a time, and return whether all is well.

    With `large`, the workload of `benchmark` takes the place of the example network.
    """
    gpus = [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
    devices = [torch.device("cpu"), *gpus]
    for name, fact in _versions():
        write(f"{name:<10}{fact}")
    write("")
    for device in devices:
        write(f"{device!s:<10}{_hardware(device)}")
        write(f"{'':<10}auto takes {_choice(device)}")
    if not gpus:
        write(f"{'cuda':<10}{driver.obstacle(torch.device('cpu'))}")
    write("")
    healthy = (benchmark.compare if large else _compare)(devices, write)
    write("")
    write("All back ends agree." if healthy else "Something is wrong: see above.")
    return healthy


def _versions() -> Iterator[tuple[str, str]]:
    yield "gpu-twoc", __version__
    yield "python", f"{platform.python_version()} on {platform.platform()}"
    built = f"for CUDA {torch.version.cuda}" if torch.version.cuda else "without CUDA"
    yield "torch", f"{torch.__version__}, built {built}"
    for package in _PACKAGES:
        yield package, _installed(package) or "not installed"
    cupy = [f"{version} ({name})" for name in _CUPY_PACKAGES if (version := _installed(name))]
    yield "cupy", ", ".join(cupy) or "not installed"
    if cupy:
        try:
            yield from driver.versions()
        except Exception as error:  # a broken installation is what the report is for
            yield "nvrtc", failure(error)


def _installed(package: str) -> str | None:
    return next((found.version for found in metadata.distributions(name=package)), None)


def _hardware(device: torch.device) -> str:
    if device.type == "cpu":
        kind = f"{platform.machine()}, {threads.available()} threads in use"
        memory = total_memory()
    else:
        try:
            gpu = torch.cuda.get_device_properties(device)
        except RuntimeError as error:
            return failure(error)
        kind, memory = f"{gpu.name}, sm_{gpu.major}{gpu.minor}", gpu.total_memory
    return f"{kind}, {memory / 2**30:.0f} GiB"


def _choice(device: torch.device) -> str:
    if device.type == "cpu":
        if not compiler.is_enabled():
            return "torch, since NUMBA_DISABLE_JIT is set"
        return "cpu, the fastest for tensors on the CPU"
    try:
        if reason := why_not(device):
            check_torch(device)
    except (torch.OutOfMemoryError, ValueError) as error:
        return f"none: {failure(error)}"
    return f"torch, since {reason}" if reason else "cuda, since its kernels pass their test here"


def _compare(devices: list[torch.device], write: Callable[[str], None]) -> bool:
    graph = load_dataset("example")
    states = sample_seeds(graph, runs=_RUNS, rng=0)
    write(f"The example network, {_RUNS} runs, threshold {_THRESHOLD}, budget {_BUDGET}:")
    write(_ROW.format("back end", "device", "simulate", "mcich", "results"))
    present = [("torch", device) for device in devices]
    present += [("cpu", devices[0])] * compiler.is_enabled()
    present += [("cuda", device) for device in devices if driver.obstacle(device) is None]
    standard: dict[str, Tensor] = {}
    healthy = True
    for backend, device in present:
        try:
            results, seconds = _exercise(graph, states.to(device), backend)
        except Exception as error:
            write(_ROW.format(backend, str(device), "", "", failure(error)))
            healthy = False
            continue
        standard = standard or results
        wrong = [name for name in standard if not torch.equal(results[name], standard[name])]
        verdict = f"DIFFERENT: {', '.join(wrong)}" if wrong else "equal"
        times = [f"{1000 * one:.2f} ms" for one in seconds]
        write(
            _ROW.format(
                backend, str(device), *times, "the standard" if results is standard else verdict
            )
        )
        healthy &= not wrong
    return healthy


def _exercise(graph: Graph, states: Tensor, backend: str) -> tuple[dict[str, Tensor], list[float]]:
    """A back end's results, on the host, and its best times once it has compiled and warmed up."""
    spread = partial(simulate, graph, states, _THRESHOLD, backend=backend)
    cover = partial(block, graph, states, _THRESHOLD, _BUDGET, method="mcich", backend=backend)
    outcome, plan = spread(), cover()
    results = {
        **{name: getattr(outcome, name) for name in ("final", "fraction", "curve", "times")},
        "plan": plan.blocked,
        "outcome of the plan": plan.outcome.final,
    }
    seconds = [best_time(call, states.device, _PATIENCE)[0] for call in (spread, cover)]
    return {name: tensor.cpu() for name, tensor in results.items()}, seconds
