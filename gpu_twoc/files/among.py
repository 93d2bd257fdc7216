"""Who may be drawn as a seed: a list of nodes, or a table of `node` and `weight`."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from gpu_twoc.files.marks import refuse_verdicts
from gpu_twoc.files.nodes import NodeTable
from gpu_twoc.graph import Graph
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.tables.table import Reading

if TYPE_CHECKING:
    import pandas as pd

_WEIGHTS = ("weight", "weights")
_FOR_ALL = ("run", "contagion")


def read_among(path: str | PathLike[str] | pd.DataFrame, graph: Graph) -> Array:
    """The `among` argument, `float64 [nodes]`. A node that the file leaves out has weight 0."""
    with Reading(path) as notes:
        table = NodeTable(path, graph, notes, (*_WEIGHTS, *_FOR_ALL).__contains__)
        for name in _FOR_ALL:
            if table.find(name) is not None:
                raise ValueError(f"it has a column {name!r}, but among holds for every {name}")
        column = _weight_column(table, notes)
        nodes = table.nodes(protected=True, skip_cut_off=True)
        values = np.ones(len(nodes))
        if column is not None:
            values = table.amounts(column, "a weight", zero=True)
        weights = table.by_node(nodes, values[:, None], "another weight")[:, 0]
        if not weights.any():
            raise ValueError("it lists nobody who can be drawn as a seed")
        table.note_unused()
    return weights


def _weight_column(table: NodeTable, notes: list[str]) -> int | None:
    others = table.others()
    if table.names is None and not table.are_remarks(others):
        if len(others) > 1:
            raise ValueError("it has over two columns, so it needs a header such as node,weight")
        return others[0] if others else None
    named = [column for name in _WEIGHTS if (column := table.find(name)) is not None]
    refuse_verdicts(table, others)
    if others and not named:
        notes.append("with no column 'weight', all who are listed are equally likely to be drawn")
    return named[0] if named else None
