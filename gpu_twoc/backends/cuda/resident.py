"""A graph's copies on a device, each made once and kept with the graph."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from gpu_twoc.backends.ordering import ordered
from gpu_twoc.graph import Graph, Rows, derived, sources, targets


def rank(graph: Graph, device: torch.device) -> Tensor:
    """Each node's row, `int32 [nodes]`."""
    return _kept(graph, _rank, device)["rank"]


def arcs_by_row(graph: Graph, device: torch.device) -> dict[str, Tensor]:
    """The adjacency lists of the rows, as a kernel's arguments."""
    return _kept(graph, _by_row, device)


def arcs_by_node(graph: Graph, device: torch.device) -> dict[str, Tensor]:
    """The same under the user's node numbers."""
    return _kept(graph, _by_node, device)


def _kept(
    graph: Graph, upload: Callable[[Graph, torch.device], dict[str, Tensor]], device: torch.device
) -> dict[str, Tensor]:
    tensors = derived(graph, upload, device)
    if device.type == "cuda":  # they may be another stream's, which must not reuse them too soon
        stream = torch.cuda.current_stream(device)
        for tensor in tensors.values():
            tensor.record_stream(stream)
    return tensors


def _rank(graph: Graph, device: torch.device) -> dict[str, Tensor]:
    return {"rank": torch.tensor(ordered(graph).rank, device=device)}


def _by_row(graph: Graph, device: torch.device) -> dict[str, Tensor]:
    return _arcs(ordered(graph).sources, ordered(graph).targets, device)


def _by_node(graph: Graph, device: torch.device) -> dict[str, Tensor]:
    return _arcs(sources(graph), targets(graph), device)


def _arcs(inward: Rows, outward: Rows, device: torch.device) -> dict[str, Tensor]:
    def copy(rows: Rows) -> list[Tensor]:
        return [torch.tensor(array, device=device) for array in rows]

    lists = copy(inward)
    lists += lists if outward is inward else copy(outward)
    return dict(zip(("source_starts", "sources", "target_starts", "targets"), lists, strict=True))
