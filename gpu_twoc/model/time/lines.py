"""Each node's tries, laid end to end along a line on which `draws.py` scatters the successes.

A line consists of *entries*. On a timed graph they are the node's contacts, in the order of their
first step, their other node, their last step and their tries. A try is 2**24 long, and a spell has
its steps one after the other. On a graph without times the entries are the arcs, in the order of
their targets, and each is 2**32 long; or where each has its own chance, that times its halvings.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.graph import Graph, contacts_of, derived, forget, outward, targets
from gpu_twoc.graph.contacts import Contacts
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.chance import arc_chances, arc_limits, is_per_unit
from gpu_twoc.model.time.course import Course
from gpu_twoc.model.time.draws import ARC, HORIZON, TRY_BITS, halvings, random_starts
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.progress import notice

_NONE, _NO_ENDS = np.empty(0, np.int32), np.empty(0, np.int64)
_COARSE = 100  # a length below this may be rounded by half a percent


class Lines(NamedTuple):
    """The entries of node u are those from `starts[u]` up to `starts[u + 1]`.

    An array that does not apply is empty.
    """

    starts: Array  # int64 [nodes + 1]
    targets: Array  # int32 [entries]
    ends: Array = _NO_ENDS  # int64 [entries]: where each ends, if they are not all of one length
    firsts: Array = _NONE  # int32 [entries]: on a timed graph, the first step
    lasts: Array = _NONE  # int32 [entries]: the last, if there are spells
    latest: Array = _NONE  # int32 [entries]: the last step of this and all earlier entries
    limits: Array = _NONE  # int32 [entries], to be read unsigned: of arcs with their own chance


def lines_of(graph: Graph, course: Course) -> Lines:
    """Built once for each graph, and for each transmission that gives arcs their own chances."""
    return derived(graph, lines, own_chances(course))


def own_chances(course: Course) -> str | None:
    """All that the lines depend on, beside the graph."""
    return course.chances if isinstance(course.chances, str) else None


def shared_limits(batch: Batch) -> Array:
    """Each contagion's limit, `int64`, for `Course.numbered` arcs that have none of their own."""
    shared = batch.chance and batch.chance.transmission
    limits = arc_limits(batch.graph, None if isinstance(shared, str) else shared)
    return limits.take(range(batch.contagions), mode="clip").astype(np.int64)


def starts_of(batch: Batch) -> Array:
    """The step in which each run's seeds are infected, `int64 [runs]`."""
    assert batch.course is not None
    if batch.course.start is not None:
        return np.full(batch.runs, batch.course.start, np.int64)
    known = contacts_of(batch.graph)
    assert known is not None
    assert batch.chance is not None
    return random_starts(batch.chance.key, batch.samples(), known.steps)


def lines(graph: Graph, transmission: str | None) -> Lines:
    """`lines_of`, built anew."""
    if (known := contacts_of(graph)) is not None:
        return _in_time(graph, known)
    rows = targets(graph)
    if transmission is None:
        return Lines(*rows)
    order = outward(graph)
    limits = arc_limits(graph, transmission)[order, 0].view(np.int32)
    forget(graph, lambda other: is_per_unit(other) and other != transmission)
    lengths = np.rint(halvings(arc_chances(graph, transmission)[order]) * ARC)
    return Lines(*rows, _ends(graph, rows.starts, lengths), limits=limits)


def _in_time(graph: Graph, known: Contacts) -> Lines:
    def both_ways(forth: Array, back: Array | None = None) -> Array:
        return forth if graph.directed else np.concatenate([forth, forth if back is None else back])

    tails, heads = both_ways(known.tails, known.heads), both_ways(known.heads, known.tails)
    firsts, nodes = both_ways(known.firsts), graph.num_nodes
    starts = np.append(0, np.cumsum(np.bincount(tails, minlength=nodes)))
    lasts, tries = (None if one is None else both_ways(one) for one in (known.lasts, known.tries))
    node_bits, step_bits = (nodes - 1).bit_length(), known.steps.bit_length()
    if lasts is None and 2 * node_bits + step_bits < 64:  # ten times as fast as several keys
        keys = tails.astype(np.int64)
        for bits, values in (step_bits, firsts), (node_bits, heads):
            keys <<= bits
            keys |= values
        if tries is None:
            keys.sort()
            heads = (keys & 2**node_bits - 1).astype(np.int32)
            keys >>= node_bits
            firsts = (keys & 2**step_bits - 1).astype(np.int32)
            return Lines(starts, heads, firsts=firsts, latest=firsts)
        order = np.argsort(keys)  # the order of ties changes nothing
    else:
        order = np.lexsort([one for one in (tries, lasts, heads, firsts, tails) if one is not None])
    heads, firsts = heads[order], firsts[order]
    lengths = np.full(len(order), 2.0**TRY_BITS) if tries is None else _lengths(tries[order])
    if lasts is None:
        return Lines(starts, heads, _ends(graph, starts, lengths), firsts, latest=firsts)
    lasts, lifts = lasts[order], tails[order].astype(np.int64) << 31
    latest = (np.maximum.accumulate(lifts | lasts) ^ lifts).astype(np.int32)
    ends = _ends(graph, starts, lengths, lasts - firsts + 1)
    return Lines(starts, heads, ends, firsts, lasts, latest)


def _lengths(tries: Array) -> Array:
    lengths = np.maximum(np.rint(tries * 2**TRY_BITS), 1)
    if lengths.min(initial=_COARSE) < _COARSE:
        notice(
            f"the weights of contacts are rounded to multiples of {2.0**-TRY_BITS:.2g}, which is "
            f"coarse for the smallest, {tries.min():.3g}; give them in a smaller unit"
        )
    return np.asarray(lengths)


def _ends(graph: Graph, starts: Array, lengths: Array, repeats: Array | int = 1) -> Array:
    """The running sums within each line."""
    counts = np.diff(starts)
    totals = np.bincount(np.arange(len(counts)).repeat(counts), lengths * repeats, len(counts))
    if totals.max() >= HORIZON / 2:
        raise ValueError(
            f"node {graph.labels.item(totals.argmax())!r} has more tries than can be counted; give "
            "the weights in a larger unit, or use a longer step"
        )
    sums = np.append(0, np.cumsum(lengths.astype(np.int64) * repeats))  # they may wrap, harmlessly
    return np.asarray(sums[1:] - sums[starts[:-1]].repeat(counts))
