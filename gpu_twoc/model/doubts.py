"""Models that are valid, but cannot do what they seem meant to.

The bounds of the thresholds settle nearly every case, against numbers that are kept with the graph.
Only where they do not are thresholds compared node by node, and then only on the host: a warning is
not worth a wait for a GPU.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.graph import Graph, chances, derived, sources
from gpu_twoc.graph.units import LIMIT, units
from gpu_twoc.model.chance import GIVE_WEIGHTS, is_per_unit
from gpu_twoc.model.threshold_tables import Tables, most_too_few
from gpu_twoc.runtime.arrays import Array

_NO_WEIGHTS = (
    "the graph has no weights, so under PerUnit every edge is one try, as under a plain "
    f"probability; {GIVE_WEIGHTS}"
)


class _Totals(NamedTuple):
    """What all sources of a node count together."""

    by_node: Array  # int64 [nodes, 1]
    most: int


class _Weights(NamedTuple):
    """What single sources count, in units."""

    lightest: Array  # int32 [nodes, 1]: of each node's sources; `LIMIT` where it has none
    least: int
    most: int
    most_lightest: int  # over the nodes that have sources


def doubts(graph: Graph, tables: Tables, transmission: object, weighed: bool) -> list[str]:
    """What to warn of, given a checked `transmission` option and `Batch.weighed`."""
    found = (
        [_NO_WEIGHTS] if is_per_unit(transmission) and not (graph.weighted or graph.timed) else []
    )
    weighed = weighed and units(graph) is not None
    totals = derived(graph, _totals, weighed)
    if _is_out_of_reach(tables, totals):
        found.append(f"no node can reach its threshold, so nothing spreads: {_why(graph, weighed)}")
    elif weighed and (count := _sources_needed(tables, derived(graph, _weights))):
        enough = "one infected neighbour reaches a node's threshold"
        if count > 1:
            enough = f"{count:,} infected neighbours reach a node's threshold, and no fewer do"
        found.append(
            f"the weights have no effect on the spread, since any {enough}. For more risk from "
            "more contact, pass transmission=PerUnit(p) (--transmission per-unit:P), where p is "
            "the chance for each unit of weight. Or change the threshold, or leave the weights out"
        )
    return found


def _is_out_of_reach(tables: Tables, totals: _Totals) -> bool:
    least, most = tables.bounds
    if least > totals.most:
        return True
    if most <= totals.most or not tables.thresholds.is_cpu:
        return False
    return all((table > totals.by_node).all() for table in _least(tables))


def _sources_needed(tables: Tables, weights: _Weights) -> int | None:
    """The number of sources that infects any node, if it does not matter which they are."""
    least, most = tables.bounds
    count = -(-most // weights.least)
    if count == 1 or (weights.least < weights.most and count == -(-least // weights.most)):
        return count
    if least == most or most > weights.most_lightest or not tables.thresholds.is_cpu:
        return None
    highest = _least(tables) if tables.ranges is None else [1 + most_too_few(tables.ranges)]
    return 1 if all((table <= weights.lightest).all() for table in highest) else None


def _least(tables: Tables) -> list[Array]:
    """The thresholds, or the least that can be drawn, `[rows or 1, nodes or 1, contagions]`."""
    return [table.numpy() for table in (tables.thresholds, tables.coupled) if table is not None]


def _why(graph: Graph, weighed: bool) -> str:
    most = derived(graph, _totals, weighed).most
    if not weighed:
        return f"a threshold counts neighbours here, and no node has more than {most:,}"
    unit, values = units(graph), chances(graph)
    assert unit is not None
    assert values is not None
    words = f"the weights at a node add up to at most {most / unit.scale:,.7g}. "
    if values.max() <= 1:
        words += "If they are chances, pass transmission='weight' (--transmission weight). "
    return words + "For a share of a node's weight, use fractional_threshold (--threshold 20%)"


def _totals(graph: Graph, weighed: bool) -> _Totals:
    unit = units(graph) if weighed else None
    totals = sources(graph).degrees() if unit is None else unit.totals
    return _Totals(totals[:, None], int(totals.max()))


def _weights(graph: Graph) -> _Weights:
    unit, rows = units(graph), sources(graph)
    assert unit is not None
    filled = np.flatnonzero(rows.degrees())
    own = np.minimum.reduceat(unit.sources, rows.starts[filled])
    lightest = np.full((graph.num_nodes, 1), LIMIT, np.int32)
    lightest[filled, 0] = own
    return _Weights(lightest, int(own.min()), int(unit.sources.max()), int(own.max()))
