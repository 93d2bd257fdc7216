"""Dask workers on this machine, each with its share of the cores and its own GPU."""

from __future__ import annotations

import asyncio
import logging
import multiprocessing
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask
import distributed
import torch

from gpu_twoc.runtime import threads

_LOOPBACK = "127.0.0.1"
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_DASK = {  # a worker is a new process, whose threads are not Dask's to set
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.nanny.pre-spawn-environ": {},
}


class _Nanny(distributed.Nanny):
    """Starts a worker, and starts it again if it dies, with `variables` set from the very start.

    Dask sets a worker's `env` only after the user's script is imported again, whose first use of
    CUDA has by then fixed the devices. A process inherits this one's environment, so the nannies
    take turns at changing that, each until its process exists.
    """

    def __init__(
        self, *given: Any, variables: dict[str, str], turn: asyncio.Lock, **options: Any
    ) -> None:
        options["env"] = variables
        super().__init__(*given, **options)
        self._variables, self._turn = variables, turn

    async def instantiate(self) -> Any:
        async with self._turn:
            with _environment(self._variables):
                starting = asyncio.ensure_future(super().instantiate())
                while not (starting.done() or self.pid):
                    await asyncio.wait([starting], timeout=0.005)
        return await starting


@contextmanager
def local_cluster(workers: int) -> Iterator[distributed.SpecCluster]:
    """Worker processes on loopback, with no dashboard."""
    private = {"host": _LOOPBACK, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    options = {**private, "nthreads": 1, "memory_limit": 0, "silence_logs": logging.ERROR}
    options["preload"] = [_IGNORE_CTRL_C]  # this process takes it, and ends them
    options["turn"] = asyncio.Lock()
    share = str(max(1, threads.available() // workers))
    common = {"TQDM_DISABLE": "1", "OMP_NUM_THREADS": share, "MKL_NUM_THREADS": share}
    specs = {
        place: {"cls": _Nanny, "options": {**options, "variables": common | gpu}}
        for place, gpu in enumerate(_gpus(workers))
    }
    scheduler = {"cls": distributed.Scheduler, "options": {**private, "port": 0}}
    with dask.config.set(_DASK), _start_method_left_open():
        try:
            cluster = distributed.SpecCluster(specs, scheduler, silence_logs=logging.ERROR)
        except RuntimeError as error:
            raise OSError(
                "the workers did not start; a script that starts them must do so under "
                f"`if __name__ == '__main__':` ({error})"
            ) from None
        with cluster:
            yield cluster


def _gpus(workers: int) -> list[dict[str, str]]:
    """For each worker, the environment in which it sees one GPU, if there are any."""
    if not (gpus := torch.cuda.device_count()):
        return [{} for _ in range(workers)]
    # torch for ROCm reads both, and prefers the first.
    names = ["HIP_VISIBLE_DEVICES"] * bool(torch.version.hip) + ["CUDA_VISIBLE_DEVICES"]
    given = next(filter(None, map(os.environ.get, names)), None)
    visible = given.split(",") if given else [*map(str, range(gpus))]
    return [dict.fromkeys(names, visible[place % gpus].strip()) for place in range(workers)]


@contextmanager
def _start_method_left_open() -> Iterator[None]:
    """Starting a process fixes that of `multiprocessing`, which is the caller's to set."""
    before = multiprocessing.get_start_method(allow_none=True)
    try:
        yield
    finally:
        if before is None:
            multiprocessing.set_start_method(None, force=True)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables; then undo that, and whatever Dask has set meanwhile."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)
