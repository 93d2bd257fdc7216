"""Computing cells: the same code in this process and on a worker of a cluster.

A task is some cells of one method in one bundle of scenarios (see `lanes.py`). Each of its cells
comes back as the bytes of a Parquet file, so a worker needs no disk, or else as the reason why it
failed.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import torch

from gpu_twoc.runtime import checks
from gpu_twoc.sweeps import FILE, FUNCTION, UNBLOCKED, Cell
from gpu_twoc.sweeps.cells.bundles import Bundle
from gpu_twoc.sweeps.cells.lanes import bundle_of
from gpu_twoc.sweeps.grid import Sweep

Task: TypeAlias = tuple[Cell, ...]
Earlier: TypeAlias = Callable[[Task], Mapping[Cell, bytes]]  # as `Computer.results` takes it

# These take little more than their simulations.
_QUICK = (UNBLOCKED, FILE, "mcich", "degree", "adaptive-degree", "acquaintance", "random")
# A cell of these may take hours, and gains little from the others.
_ONE_AT_A_TIME = ("ilp", "mcich-ilp", FUNCTION)


class Result(NamedTuple):
    """A cell's Parquet file, or why there is none."""

    cell: Cell
    parquet: bytes = b""
    failure: str | None = None


def tasks_of(sweep: Sweep, cells: Iterable[Cell]) -> list[Task]:
    """Group cells, which are in the order of the grid, into tasks. A bundle's are adjacent."""
    bundles: dict[tuple[Cell, ...], dict[tuple[str, ...], list[Cell]]] = {}
    for cell in cells:
        entry = sweep.methods.get(cell.method, {"method": UNBLOCKED})
        task: tuple[str, ...] = (cell.method, cell.threshold)
        if entry["method"] in _ONE_AT_A_TIME:
            task = cell
        elif entry["method"] in _QUICK and not entry.get("bound"):
            task = (cell.method,)
        bundles.setdefault(bundle_of(sweep, cell), {}).setdefault(task, []).append(cell)
    return [tuple(task) for tasks in bundles.values() for task in tasks.values()]


def failed(cell: Cell, error: BaseException) -> Result:
    """The result of a cell that raised `error`."""
    return Result(cell, failure=f"{type(error).__name__}: {error}")


def choose_device(device: str | None, backend: str) -> torch.device:
    """The device that was asked for, or else this process's GPU if it has one."""
    on_gpu = backend != "cpu" and torch.cuda.is_available()
    return checks.device("device", ("cuda" if on_gpu else "cpu") if device is None else device)


class Computer:
    """Does tasks one after another, and keeps the last one's graph and unblocked simulation."""

    def __init__(self, sweep: Sweep, device: str | None, backend: str) -> None:
        self.sweep, self.device, self.backend = sweep, device, backend
        self.last: Bundle | None = None

    def results(self, task: Task, earlier: Mapping[Cell, bytes] | None = None) -> Iterator[Result]:
        """A result for each cell. After an error, each cell that is left is tried alone.

        `earlier` has the files of cells with fewer runs, whose plans for those are to be kept.
        """
        left = dict.fromkeys(task)
        try:
            for cell, parquet in self._bundle(task[0]).results(task, earlier or {}):
                yield Result(cell, parquet)
                del left[cell]
        except Exception as error:
            if len(task) == 1:
                yield failed(task[0], error)
                return
        for cell in left:
            yield from self.results((cell,), earlier)

    def _bundle(self, cell: Cell) -> Bundle:
        scenarios = bundle_of(self.sweep, cell)
        if self.last is not None and self.last.scenarios == scenarios:
            return self.last
        if self.last is not None and self.last.scenarios[0].graph == cell.graph:
            graph = self.last.graph
        else:  # a copy, so that its layouts and GPU memory go when the next graph comes
            device = choose_device(self.device, self.backend)
            graph = copy.copy(self.sweep.graphs[cell.graph]).to(device)
        self.last = None  # free its memory first
        self.last = Bundle(self.sweep, scenarios, graph, self.backend)
        return self.last
