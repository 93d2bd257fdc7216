"""Who may be vaccinated and who has been, from the files or attributes that `FILES` name."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from gpu_twoc.files.attributes import table_for
from gpu_twoc.files.marks import read_marks
from gpu_twoc.graph import Graph
from gpu_twoc.model.random_seeds import RandomSeeds

FILES = ("eligible", "exclude", "blocked")


def eligible_of(
    files: Mapping[str, Any], graph: Graph, contagions: int, folder: Path | None = None
) -> Tensor | None:
    """What `eligible` lists, or else everything, less what `exclude` lists: `uint8 [1, nodes]`."""
    listed, barred = (
        read_marks(table_for(name, files[name], graph, folder), graph, contagions)
        if files.get(name) is not None
        else None
        for name in FILES[:2]
    )
    if barred is None:
        return listed
    return ~barred & (2**contagions - 1 if listed is None else listed)


def blocked_of(
    files: Mapping[str, Any],
    graph: Graph,
    states: Tensor | RandomSeeds,
    contagions: int,
    folder: Path | None = None,
) -> Tensor | None:
    """What `blocked` lists, `uint8 [runs or 1, nodes]`: one row if it is the same in all runs."""
    if files.get("blocked") is None:
        return None
    from gpu_twoc.files.plans import read_plan  # which loads the blocking methods

    path = table_for("blocked", files["blocked"], graph, folder)
    blocked = read_plan(path, graph, states, contagions=contagions)
    return blocked[:1].clone() if torch.equal(blocked, blocked[:1].expand_as(blocked)) else blocked
