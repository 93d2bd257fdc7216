"""Thresholds in each form that users give."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.formats.objects import as_graph
from gpu_twoc.graph import Graph, sources, weights
from gpu_twoc.graph.units import as_written
from gpu_twoc.model.named import Naming, is_named
from gpu_twoc.model.options import MAX_CONTAGIONS
from gpu_twoc.runtime import checks
from gpu_twoc.runtime.arrays import Array

_LISTS = range(1, MAX_CONTAGIONS + 1)  # the lengths at which shares are for the contagions


@dataclass(frozen=True, eq=False)
class RandomThreshold:
    """A threshold that each node draws for each contagion, uniform above `low` up to `high`.

    With its defaults, this is the linear threshold model of Kempe, Kleinberg and Tardos (2003).

    Attributes:
        low: Numbers from 0 up, which broadcast or go by label as thresholds do.
        high: Likewise, at least `low` and above 0.
        relative: Whether the ends are shares of the node's incoming weight, not weights.
    """

    low: Any = 0
    high: Any = 1
    relative: bool = True

    def __post_init__(self) -> None:
        checks.flag("relative", self.relative)


@dataclass(frozen=True, eq=False)
class Interacting:
    """Thresholds of two contagions that help or hinder each other (the paper's Table 2).

    Each broadcasts to `[runs, nodes]`, or is a column `[nodes, 1]` as `fractional_threshold` gives,
    or goes by label, or is a `RandomThreshold` with such ends. A node makes one draw for each
    contagion.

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
            name, value = field.name, getattr(self, field.name)
            if not isinstance(value, RandomThreshold) and not is_named(value):
                check_numbers(name, on_host(real(name, value)), whole=False)


def fractional_threshold(graph: Any, share: Any) -> Tensor:
    """Thresholds at which a node is infected once `share` of its neighbours are.

    The count is rounded up exactly, so 0.07 of 100 neighbours is 7, and is at least 1. On a
    weighted graph it is that share of the incoming weight, as `float64`; but not on a timed one,
    where a threshold counts sources. It counts them under `transmission="weight"`, `"share"` and
    `PerUnit` too, so for those pass `as_graph(graph, weight=False)` here.

    Args:
        graph: Anything that `as_graph` takes. If it is directed, incoming edges count.
        share: Numbers from 0 to 1, given as thresholds are: one, one for each contagion,
            `[nodes, 1]`, `[nodes, contagions]`, or by label. `[nodes]` does too, where there are
            over 8 of them.

    Returns:
        `int64 [nodes, 1]` or `[nodes, contagions]`, to pass as `threshold`. Shares for several
        runs give `[runs, nodes, ...]`.
    """
    graph = as_graph(graph)
    shares, codes = _shares(graph, share)
    if (values := weights(graph)) is not None and not graph.timed:
        needed = sources(graph).sums(values)[:, None] * shares.astype(np.float64)[codes]
        least = values.min() if len(values) else 1.0  # which any one source reaches
        return torch.from_numpy(np.where(needed > 0, needed, least)).to(graph.device)
    codes, degrees = np.broadcast_arrays(codes, sources(graph).degrees()[:, None])
    products = shares.astype(np.float64)[codes] * degrees
    counts = np.ceil(products).astype(np.int64)
    # Floats can be wrong only next to a whole number, so only there are fractions taken.
    close = (np.abs(products - np.rint(products)) < products * 1e-12).nonzero()
    pairs, which = np.unique(codes[close] * graph.num_nodes + degrees[close], return_inverse=True)
    exact = [
        math.ceil(checks.fraction("share", shares[code]) * degree)
        for code, degree in (divmod(pair, graph.num_nodes) for pair in pairs.tolist())
    ]
    counts[close] = np.array(exact, np.int64)[which]
    return torch.from_numpy(np.maximum(counts, 1)).to(graph.device)


def _shares(graph: Graph, share: Any) -> tuple[Array, Array]:
    """Checked shares, and indices into them that broadcast to `[runs, nodes, contagions]`."""
    share = Naming("share", graph, wide=True, required=True, lengths=_LISTS).read(share)
    listed = isinstance(share, list | tuple) and not any(map(np.ndim, share[:1]))
    dimensions = 1 if listed else np.ndim(share)
    if not dimensions or (dimensions == 1 and len(share) in _LISTS):
        few = [checks.fraction("share", one, 1) for one in (share if dimensions else [share])]
        return np.array(few, object), np.arange(len(few))
    given = as_written(on_host(real("share", share)))
    values = given[:, None] if given.ndim == 1 else given
    values = values[0] if values.ndim == 3 and len(values) == 1 else values
    nodes, contagions = values.shape[-2:]
    if values.ndim > 3 or nodes not in (1, graph.num_nodes) or contagions not in _LISTS:
        raise ValueError(
            "share must be one number, one for each contagion, or have the shape [nodes, 1] or "
            f"[nodes, contagions] for {graph.num_nodes:,} nodes, got shape {list(given.shape)}"
        )
    if (wrong := ~((values >= 0) & (values <= 1))).any():
        raise ValueError(f"share must be a number from 0 to 1, got {values[wrong][0]:g}")
    shares, codes = np.unique(values, return_inverse=True)
    return shares, codes.reshape(values.shape)


def real(name: str, value: Any) -> Tensor:
    """Numbers as a tensor, which may share memory. True and False are none."""
    table = checks.dense(name, min(value, 2**62) if checks.is_integer(value) else value)
    if table.dtype == torch.bool:
        raise TypeError(f"{name} must be numbers, got True or False")
    return table


def on_host(table: Tensor) -> Array:
    """A tensor as an array, in a type that NumPy has."""
    return (table.float() if table.dtype == torch.bfloat16 else table).cpu().numpy()


def check_numbers(name: str, values: Array, *, whole: bool, weighted: bool = False) -> None:
    """Raise unless all are thresholds. `weighted` says that the graph is, for the message."""
    wrong = ~((values > 0) & np.isfinite(values))
    if whole:
        wrong |= values != np.floor(values)
    if not wrong.any():
        return
    got, hint = values[wrong][0].item(), ""
    if 0 < got < math.inf and weighted:
        hint = (
            "; with transmission='weight', 'share' or PerUnit, and on a timed graph, a threshold "
            "counts edges, not weight"
        )
    elif 0 < got < 1:
        hint = "; fractional_threshold turns a share into counts"
    kind = "whole numbers from 1 up" if whole else "numbers above 0"
    raise ValueError(f"{name} must be {kind}, got {got}{hint}")
