"""The contagion model, and the checked form in which a batch of runs goes to a back end.

A state is one byte, with bit c set where the node has contagion c + 1. In each synchronous step a
node gains a contagion if at least its threshold of sources have it, unless it is vaccinated
against it. Nobody recovers. (Carscadden et al. 2022, section 2.1.)
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpu_twoc import checks, threads
from gpu_twoc.buffers import new_bytes
from gpu_twoc.convert import as_graph, is_edge_index
from gpu_twoc.graph import Array, Graph, sources
from gpu_twoc.progress import notice

MAX_CONTAGIONS = 8
_COPY_BYTES = 2**20  # what a thread copies at a time


@dataclass(frozen=True, eq=False)
class Interacting:
    """Thresholds of two contagions that help or hinder each other (the paper's Table 2).

    Each is whole numbers from 1 up that broadcast to `[runs, nodes]`, or a column `[nodes, 1]` as
    `fractional_threshold` gives.

    Attributes:
        t01: For a node with neither contagion to gain the first.
        t02: For a node with neither to gain the second. It may gain both in one step.
        t13: For a node with the first to gain the second.
        t23: For a node with the second to gain the first.
    """

    t01: Any
    t02: Any
    t13: Any
    t23: Any

    def __post_init__(self) -> None:
        for field in fields(self):
            _whole_numbers(field.name, getattr(self, field.name))


@dataclass(frozen=True, eq=False)
class Batch:
    """Runs to simulate. Its tensors are contiguous, on one device, and never written to.

    Attributes:
        states: `uint8 [runs, nodes]`.
        blocked: `uint8 [runs or 1, nodes]`, or None for no vaccinations.
        thresholds: `int32 [runs or 1, nodes or 1, contagions]`, from 1 to `nodes`.
        coupled: For interacting contagions, the thresholds of a node that has the other one,
            shaped as `thresholds`; else None.
        max_steps: The last step, below 2**31 - 1, or None to go on to the fixed point.
    """

    graph: Graph
    states: Tensor
    blocked: Tensor | None
    thresholds: Tensor
    coupled: Tensor | None
    max_steps: int | None

    @property
    def runs(self) -> int:
        return self.states.shape[0]

    @property
    def nodes(self) -> int:
        return self.states.shape[1]

    @property
    def contagions(self) -> int:
        return self.thresholds.shape[2]

    @property
    def device(self) -> torch.device:
        return self.states.device

    def part(self, runs: slice) -> Batch:
        """Some consecutive runs."""
        return self._mapped(lambda tensor: tensor if len(tensor) == 1 else tensor[runs])

    def take(self, runs: Array) -> Batch:
        """Any runs, with repeats, of a batch on the host."""

        def rows(tensor: Tensor) -> Tensor:
            shared = len(tensor) == 1 and tensor is not self.states
            return tensor if shared else torch.from_numpy(tensor.numpy()[runs])

        return self._mapped(rows)

    def cpu(self) -> Batch:
        """The same runs on the host."""
        return self._mapped(Tensor.cpu)

    def _mapped(self, change: Any) -> Batch:
        names = "states", "blocked", "thresholds", "coupled"
        tensors = {name: getattr(self, name) for name in names}
        return replace(self, **{k: change(v) for k, v in tensors.items() if v is not None})


def make_batch(
    graph: Any, states: Any, threshold: Any, blocked: Any, max_steps: Any, contagions: Any
) -> Batch:
    """Check the arguments of `simulate`, and copy them: an outcome reads them again later."""
    contagions = checks.integer("contagions", contagions, 1, MAX_CONTAGIONS)
    if max_steps is not None:
        max_steps = min(checks.integer("max_steps", max_steps, 0), 2**31 - 2)
    states = encoded("states", states, contagions)
    runs, nodes = states.shape
    graph = as_graph(graph, num_nodes=nodes if is_edge_index(graph) else None)
    if nodes != graph.num_nodes:
        raise ValueError(
            f"states must have shape [runs, {graph.num_nodes}] for this graph's nodes, "
            f"got {[runs, nodes]}"
        )
    if blocked is not None:
        blocked = _beside("blocked", encoded("blocked", blocked, contagions), states)
        if blocked.shape not in ((1, nodes), (runs, nodes)):
            raise ValueError(
                f"blocked must have shape {[runs, nodes]} or {[nodes]}, got {list(blocked.shape)}"
            )
    return Batch(graph, states, blocked, *_thresholds(threshold, states, contagions), max_steps)


def encoded(name: str, value: Any, contagions: int) -> Tensor:
    """A checked copy of states or vaccinations, `uint8 [runs, nodes]`."""
    tensor = checks.dense(name, value)
    if tensor.ndim not in (1, 2) or not tensor.numel():
        raise ValueError(
            f"{name} must have shape [runs, nodes] or [nodes], with at least one of each, "
            f"got {list(tensor.shape)}"
        )
    if tensor.is_floating_point():
        raise TypeError(f"{name} must hold integers, got {tensor.dtype}")
    tensor = torch.atleast_2d(tensor)
    if tensor.is_cpu:
        copy, least, most = _copy_on_host(tensor.numpy())
    else:
        copy = tensor.to(torch.uint8, copy=True, memory_format=torch.contiguous_format)
        least, most = int(tensor.min()), int(tensor.max())
    if least < 0 or most >> contagions:
        raise ValueError(
            f"{name} must hold 0 to {2**contagions - 1}, one bit for each of "
            f"contagions={contagions}, got {least if least < 0 else most}"
        )
    return copy


def _copy_on_host(values: Array) -> tuple[Tensor, int, int]:
    """A `uint8` copy, the least value (or 0 if none can be negative) and the greatest.

    It avoids torch, whose threads would go on spinning on the cores that the kernels need next.
    """
    copy = new_bytes(values.shape)
    rows = max(1, _COPY_BYTES // values.shape[1])

    def piece(first: int) -> tuple[int, int]:
        copy[first : first + rows] = source = values[first : first + rows]
        return int(source.min()) if source.dtype.kind == "i" else 0, int(source.max())

    least, most = zip(*threads.each(piece, range(0, len(values), rows)), strict=True)
    return torch.from_numpy(copy), min(least), max(most)


def fractional_threshold(graph: Any, share: Any) -> Tensor:
    """Thresholds at which a node is infected once `share` of its neighbours are.

    The count is rounded up exactly, so 0.07 of 100 neighbours is 7, and is at least 1.

    Args:
        graph: Anything that `as_graph` takes. If it is directed, incoming edges count.
        share: A number from 0 to 1, or one for each contagion.

    Returns:
        `int64 [nodes, 1]`, or `[nodes, contagions]`, to pass as `threshold`.
    """
    graph = as_graph(graph)
    shares = [checks.fraction("share", one, 1) for one in (share if np.ndim(share) else [share])]
    if not 1 <= len(shares) <= MAX_CONTAGIONS:
        raise ValueError(f"share must be one number or one for each contagion, got {len(shares)}")
    degrees, which = np.unique(sources(graph).degrees(), return_inverse=True)
    counts = [[max(1, -(-one * degree // 1)) for one in shares] for degree in degrees.tolist()]
    return torch.from_numpy(np.array(counts, np.int64)[which]).to(graph.device)


def _thresholds(threshold: Any, states: Tensor, contagions: int) -> tuple[Tensor, Tensor | None]:
    runs, nodes = states.shape
    if not isinstance(threshold, Interacting):
        shape = {"runs": runs, "nodes": nodes, "contagions": contagions}
        table = _table("threshold", threshold, states, shape)
        return table.expand(-1, -1, contagions).contiguous(), None
    if contagions != 2:
        raise ValueError(f"Interacting thresholds need contagions=2, got contagions={contagions}")
    t01, t02, t13, t23 = torch.broadcast_tensors(
        *(_transition(one.name, getattr(threshold, one.name), states) for one in fields(threshold))
    )
    alone, coupled = torch.stack([t01, t02], dim=2), torch.stack([t23, t13], dim=2)
    return alone, None if torch.equal(alone, coupled) else coupled


def _transition(name: str, value: Any, states: Tensor) -> Tensor:
    """A value of `Interacting`, as `[runs or 1, nodes or 1]`."""
    runs, nodes = states.shape
    table = _whole_numbers(name, value)
    if table.shape == (nodes, 1) and runs != nodes:  # as from fractional_threshold
        table = table.T
    elif table.shape == (nodes, 1) and nodes > 1:
        notice(
            f"{name} has shape [{runs}, 1] and there are as many runs as nodes; it is taken as a "
            "value for each run. One for each node has shape [nodes]"
        )
    return _table(name, table, states, {"runs": runs, "nodes": nodes})


def _table(name: str, value: Any, states: Tensor, shape: dict[str, int]) -> Tensor:
    """Thresholds with as many dimensions as `shape`, each of its size or of 1."""
    table = _beside(name, _whole_numbers(name, value), states)
    sizes = list(shape.values())
    pairs = zip(reversed(table.shape), reversed(sizes), strict=False)
    if table.ndim > len(sizes) or any(got not in (1, wanted) for got, wanted in pairs):
        per_node = "[nodes, 1]" if "contagions" in shape else "[nodes]"
        raise ValueError(
            f"{name} must broadcast to [{', '.join(shape)}] = {sizes}, got shape "
            f"{list(table.shape)}; one value for each node has shape {per_node}"
        )
    table = table[(None,) * (len(sizes) - table.ndim)]
    # No node has as many sources as there are nodes, so larger thresholds all act alike.
    return table.clamp(max=shape["nodes"]).to(torch.int32)


def _whole_numbers(name: str, value: Any) -> Tensor:
    """Checked thresholds, as `int32` or wider."""
    table = checks.dense(name, min(value, 2**62) if checks.is_integer(value) else value)
    if table.dtype == torch.bool:
        raise TypeError(f"{name} must be whole numbers from 1 up, got True or False")
    if table.is_floating_point():
        table = table.double()
        wrong = (table < 1) | (table % 1 != 0)
    else:
        table = table if table.itemsize >= 4 else table.int()
        wrong = table < 1
    if wrong.any():
        got = table[wrong][0].item()
        hint = "; fractional_threshold turns a share into counts" if 0 < got < 1 else ""
        raise ValueError(f"{name} must be whole numbers from 1 up, got {got}{hint}")
    return table


def _beside(name: str, tensor: Tensor, states: Tensor) -> Tensor:
    if not tensor.is_cpu and tensor.device != states.device:
        raise ValueError(
            f"{name} is on '{tensor.device}' but states is on '{states.device}'; "
            "move them to one device"
        )
    return tensor.to(states.device)
