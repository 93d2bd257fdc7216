"""Lists of nodes, such as who is eligible: for every contagion, or for those in a column."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.files.nodes import NodeTable
from gpu_twoc.formats.objects import structure_of
from gpu_twoc.model.options import check_option
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.tables.table import Reading

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("run", "contagion")
# Such a column may say "no" of a node that its row would mark.
_VERDICTS = ("eligible", "exclude", "excluded", "blocked", "vaccinated", "state", "among")


def read_marks(path: str | PathLike[str] | pd.DataFrame, graph: Any, contagions: int = 2) -> Tensor:
    """Read a list of nodes, encoded as `blocked`: `uint8 [1, nodes]` on the graph's device.

    Args:
        path: A list of labels, each of which counts for every contagion. Or a table with the
            columns `node` and `contagion` (from 1), and a row for each pair.
        graph: Anything that `as_graph` takes.
        contagions: From 1 to 8.
    """
    graph = structure_of(graph)
    contagions = check_option("contagions", contagions)
    with Reading(path) as notes:
        table = NodeTable(path, graph, notes, _COLUMNS.__contains__)
        if table.find("run") is not None:
            raise ValueError("it has a column 'run', but such a list holds for all runs")
        nodes, bits = marked(table, contagions, notes)
        if not len(nodes):
            notes.append("it lists nobody")
        marks = np.zeros((1, graph.num_nodes), np.uint8)
        np.bitwise_or.at(marks[0], nodes, bits)
        table.note_unused()
    return torch.from_numpy(marks).to(graph.device)


def refuse_verdicts(table: NodeTable, columns: list[int]) -> None:
    """Raise if one of these columns may say that a row is not meant."""
    if verdicts := [column for column in columns if column in map(table.find, _VERDICTS)]:
        raise ValueError(
            f"every row counts, whatever the column {table.listed(verdicts)} says; keep only "
            "the rows that are meant, and drop that column"
        )


def marked(table: NodeTable, contagions: int, notes: list[str]) -> tuple[Array, Array]:
    """Each row's node, and the bits of its contagions: none for a node that was cut off."""
    column = table.find("contagion")
    if column is None:
        others = [other for other in table.others() if other != table.find("run")]
        if others and table.names is None and not table.are_remarks(others):
            raise ValueError(
                "with more than a label in each row, it needs a header such as node,contagion"
            )
        refuse_verdicts(table, others)
        if others and contagions > 1:
            notes.append("with no column 'contagion', each row counts for every contagion")
        bits = np.array(2**contagions - 1)
    else:
        what = f"a contagion (with contagions={contagions})"
        bits = 1 << (table.numbers(column, what, 1, contagions) - 1)
    nodes = table.nodes(protected=True, skip_cut_off=True)
    return nodes, np.where(nodes < 0, 0, bits).astype(np.uint8)
