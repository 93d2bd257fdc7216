"""States and vaccinations: a byte for each node, with bit c for contagion c + 1."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from functools import partial
from typing import Any, TypeAlias

import torch
from torch import Tensor

from gpu_twoc.formats.objects import as_graph, is_edge_index
from gpu_twoc.graph import Graph
from gpu_twoc.model.named import Naming, is_named, is_pandas
from gpu_twoc.model.sparse import Sparse
from gpu_twoc.runtime import checks, threads
from gpu_twoc.runtime.arrays import Array, new_bytes
from gpu_twoc.runtime.pending import Pending
from gpu_twoc.runtime.progress import notice

Lister: TypeAlias = Callable[[Array], Sparse | None]

MAX_RUNS = 10**7
_COPY_BYTES = 2**20  # what a thread copies at a time
_SURELY_FITS = 2**24  # bytes
_BY_LABEL = "to name nodes by label, pass a dict or a set"


def check_runs(runs: Any, nodes: int, device: torch.device) -> int:
    """A number of runs whose states are about to be made, on the host and then on `device`."""
    count = checks.integer("runs", runs, 1)
    if count > MAX_RUNS:
        raise ValueError(f"runs must be at most {MAX_RUNS:,} in one call, got {count:,}")
    if count * nodes > _SURELY_FITS:
        from gpu_twoc.runtime.memory import free_memory

        free = min(map(free_memory, {torch.device("cpu"), device}))
        if count * nodes > free:
            raise ValueError(
                f"{count:,} runs of {nodes:,} nodes take {count * nodes / 2**30:,.1f} GiB, a byte "
                f"for each pair, but {free / 2**30:,.1f} GiB are free: at most {free // nodes:,} "
                "runs fit, and simulating takes three times as much"
            )
    return count


def graph_and_states(
    graph: Any,
    states: Any,
    contagions: int,
    pending: Pending,
    *,
    assumed: bool = False,
    lister: Lister | None = None,
) -> tuple[Graph, Tensor, Sparse | None]:
    """The graph, and a copy of the states, `uint8 [runs, nodes]`, which `pending` checks.

    `assumed` says that `contagions` is at its default because the caller did not give it. If
    `lister` lists the seeds, that list comes third, and the states are not copied.
    """

    def note_idle(most: int) -> None:
        if assumed and most == 1:
            notice(
                "nobody has contagion 2, but contagions is 2 by default, so fractions count it and "
                "a plan may spend on it. Pass contagions=1 (--contagions 1) for one contagion, or "
                "contagions=2 to keep both"
            )

    if is_named(states):
        graph = _graph_for_names(graph, states)
        runs = states if isinstance(states, list | tuple) else [states]
        if contagions > 1 and any(isinstance(run, Set) for run in runs):
            raise ValueError(
                f"states as a set does not say which of the {contagions} contagions each seed "
                "has; pass contagions=1, or a dict from each seed to its state"
            )
        states = _read(Naming("states", graph, member=1), states)
        if any(isinstance(run, Mapping | Set) for run in runs):
            states = checks.dense("states", states).to(graph.device)
    tensor = _integers("states", states)
    nodes = tensor.shape[1]
    graph = as_graph(graph, num_nodes=nodes if is_edge_index(graph) else None)
    if nodes != graph.num_nodes:
        raise ValueError(
            f"states must have shape [runs, {graph.num_nodes}] for this graph's nodes, "
            f"got {list(tensor.shape)}; {_BY_LABEL}"
        )
    plain = tensor.is_cpu and tensor.dtype == torch.uint8 and tensor.is_contiguous()
    if plain and lister and (seeds := lister(tensor.numpy())) is not None:
        _check_range("states", contagions, note_idle, 0, seeds.values.max(initial=0))
        return graph, tensor, seeds
    return graph, _encoded("states", tensor, contagions, pending, note_idle), None


def vaccinations(
    name: str, value: Any, graph: Graph, states: Tensor, contagions: int, pending: Pending
) -> Tensor | None:
    """A copy of `blocked` or `eligible`, `uint8 [runs or 1, nodes]`, which `pending` checks."""
    if value is None:
        return None
    every, masks = 2**contagions - 1, name == "eligible"
    tensor = _integers(name, _read(Naming(name, graph, member=every, masks=masks), value))
    runs, nodes = states.shape
    if tensor.shape not in ((1, nodes), (runs, nodes)):
        raise ValueError(
            f"{name} must have shape {[runs, nodes]} or {[nodes]}, got {list(tensor.shape)}"
            + f"; {_BY_LABEL}" * (tensor.shape[1] != nodes)
        )
    check_beside(name, tensor, states)
    is_mask = tensor.dtype == torch.bool and contagions > 1

    def note_mask(most: int) -> None:
        if is_mask and not masks and most:
            notice(
                f"{name} is a boolean mask, which vaccinates against contagion 1 alone. Pass "
                f"mask * {every} or a set of labels for every contagion, or mask * 1 to keep this"
            )

    copy = _encoded(name, tensor, contagions, pending, note_mask)
    return beside(name, copy.mul_(every) if is_mask and masks else copy, states)


def _graph_for_names(graph: Any, states: Any) -> Graph:
    """An `edge_index` has as many nodes as pandas states number, or else as it shows."""
    first = states[0] if isinstance(states, list | tuple) else states
    if is_edge_index(graph) and is_pandas(first):
        axis = first.axes[-1]
        shown = checks.dense("graph", graph)
        numbered = axis.dtype.kind in "iu" and set(axis) == set(range(len(axis)))
        if numbered and not (shown >= len(axis)).any():
            return as_graph(graph, num_nodes=len(axis))
    return as_graph(graph)


def _read(naming: Naming, value: Any) -> Any:
    try:
        return naming.read(value)
    except TypeError as error:
        raise _with_advice(error) if is_pandas(value) else error from None


def _with_advice(error: TypeError) -> TypeError:
    """For what holds no numbers, and so most likely labels."""
    return TypeError(f"{error}; {_BY_LABEL}")


def _integers(name: str, value: Any) -> Tensor:
    """`[runs, nodes]`, which may share memory."""
    try:
        tensor = checks.dense(name, value)
    except TypeError as error:
        raise _with_advice(error) from None
    if tensor.ndim not in (1, 2) or not tensor.numel():
        raise ValueError(
            f"{name} must have shape [runs, nodes] or [nodes], with at least one of each, "
            f"got {list(tensor.shape)}"
        )
    if tensor.is_floating_point():
        raise TypeError(f"{name} must hold integers, got {tensor.dtype}")
    return tensor if tensor.ndim == 2 else tensor[None]


def _encoded(
    name: str, tensor: Tensor, contagions: int, pending: Pending, then: Callable[[int], None]
) -> Tensor:
    """A `uint8` copy. Once its values have passed, `then` gets the greatest."""
    check = partial(_check_range, name, contagions, then)
    if tensor.is_cpu:
        copy, least, most = _copy_on_host(tensor.numpy())
        check(least, most)
    else:
        copy = tensor.to(torch.uint8, copy=True, memory_format=torch.contiguous_format)
        pending.ask(torch.aminmax(copy if tensor.dtype == torch.bool else tensor), check)
    return copy


def _check_range(
    name: str, contagions: int, then: Callable[[int], None], least: float, most: float
) -> None:
    if least < 0 or int(most) >= 2**contagions:
        raise ValueError(
            f"{name} must hold 0 to {2**contagions - 1}, one bit for each of "
            f"contagions={contagions}, got {int(least if least < 0 else most)}"
        )
    then(int(most))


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


def check_beside(name: str, tensor: Tensor, states: Tensor) -> None:
    """Raise unless `tensor` is on the host or on the device of `states`."""
    if not tensor.is_cpu and tensor.device != states.device:
        raise ValueError(
            f"{name} is on '{tensor.device}' but states is on '{states.device}'; "
            "move them to one device"
        )


def beside(name: str, tensor: Tensor, states: Tensor) -> Tensor:
    """`tensor` on the device of `states`. The host does not wait for the copy to arrive."""
    check_beside(name, tensor, states)
    return tensor.to(states.device, non_blocking=True)
