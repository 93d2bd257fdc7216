"""Graphs from files."""

from __future__ import annotations

from os import PathLike

import numpy as np

from gpu_twoc.graph import Graph, from_edges
from gpu_twoc.structure import giant_component


def read_graph(path: str | PathLike[str], *, giant: bool = False, directed: bool = False) -> Graph:
    """Read a plain or gzipped list of integer edges."""
    ends = np.loadtxt(path, np.int64, comments=("#", "%"), usecols=(0, 1), ndmin=2)
    labels, index = np.unique(ends, return_inverse=True)
    graph = from_edges(index[:, 0], index[:, 1], labels, directed=directed)
    return giant_component(graph) if giant else graph
