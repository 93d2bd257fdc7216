"""Lanes taken one at a time, while their outbreaks are too small to share any work.

Under chance, each sample of a small outbreak reaches other nodes in other steps, so a packed row
would carry a single lane. Then it is faster to follow one lane, with its counters in the cache, and
to fill the vectors with eight arcs. As soon as the outbreaks prove large, the lanes are
packed after all. Both ways meet the same draws, so the choice changes no result.

A lane undoes only what it has touched, and draws only the thresholds that it comes up against. So a
small outbreak costs its own size, and not the graph's.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpu_twoc.backends.cpu.arcs.rows import (
    most_targets,
    row_limits,
    row_nodes,
    row_salts,
    row_weights,
)
from gpu_twoc.backends.cpu.packing import runs_per_block
from gpu_twoc.backends.ordering import ordered
from gpu_twoc.graph import Graph, derived
from gpu_twoc.graph.units import LIMIT
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.chance import arc_limits
from gpu_twoc.model.dice import (
    NO_SALTS,
    Arcs,
    Salts,
    live_arcs,
    pepper_halves,
    prefetch_arcs,
    sample_words,
)
from gpu_twoc.model.draws import GROUP
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import inlined, int32, int64, kernel, uint32, uint64
from gpu_twoc.runtime.jit.lanes import (
    BYTES,
    WORDS,
    add_words,
    any_set,
    load_at,
    prefetch,
    scale_words,
    splat,
    splat_word,
    store_at,
    word_at,
)
from gpu_twoc.runtime.jit.records import by_address

# Costs, in the time of drawing one arc in one lane: of an arrival, of an infection, and of one arc
# in a whole packed block, with live arcs, with drawn thresholds alone, or with neither.
_ARRIVAL, _INFECTION, _PACKED, _PACKED_DRAWN, _PACKED_PLAIN = 4, 50, 80, 300, 15
_FLIP = 60  # and of listing, making and undoing one change to a lane's plan
_EAGER = 16  # all thresholds are drawn at once if lanes have an arrival for one in so many nodes
_BURST = 256  # live arcs that are counted together
_CLOSED = 2**31 - 1  # the need of a seed or a vaccinated node, which all its arcs cannot meet


class Lists(NamedTuple):
    """Some rows for each run."""

    starts: Array  # int64 [runs + 1], or empty
    rows: Array  # uint32


_NO_LISTS = Lists(np.empty(0, np.int64), np.empty(0, np.uint32))
_NO_BYTES, _NO_COUNTS = np.empty((0, 0), np.uint8), np.empty((0, 0), np.int64)


@by_address
class Solo(NamedTuple):
    """One contagion of a batch. Absent arrays are empty, and nodes are padded to whole vectors."""

    arcs: Arcs
    weights: Array  # int32 [arcs]
    thresholds: Array  # int32 [nodes]; where they are drawn, the least
    shut: Array  # uint32: the rows that are vaccinated in all runs, but for their flips
    resting: Array  # int32 [nodes]: `thresholds` with those closed
    seeds: Lists  # unless the states have them
    imported: bool  # as in `Batch`
    eagerness: int
    flips: Lists  # of `Batch.changes`
    node_salts: Salts
    drawn_in: Array  # int32 [nodes]: 1 + the last run that drew this one threshold
    terms: Array  # int64 [any, 3, 8]: of `Batch.ranges`, once for a stretch of like vectors
    term_places: Array  # int64: where each vector has its own, to the last that has a choice
    peppers: Array  # uint32 [groups, 64, 2]
    rank: Array
    nodes: Array  # its inverse
    need: Array  # int32 [nodes]: what must still arrive
    queue: Array  # uint32 [nodes + 1]: the infected, by step
    closed: Array  # uint32 [2 x nodes]: the seeds, and then the vaccinated
    found: Array  # uint32: live arcs, or with no transmission their targets
    touched: Array  # uint32 [nodes + 1]: the rows whose need has changed


def sizes_if_small(batch: Batch, final: Array | None, counts: Array = _NO_COUNTS) -> Array | None:
    """The seed counts and outbreak sizes, `int64 [2, runs, contagions]`, or None if they are large.

    `final`, `uint8 [runs, nodes]`, gets the last states, and each infection is added to `counts`,
    `int64 [nodes, contagions]`.
    """
    graph, chance = batch.graph, batch.chance
    rows = ordered(graph).targets
    alike = len(batch.thresholds) == 1 and batch.coupled is None
    if chance is None or not alike or len(rows.nodes) >= 2**32 - WORDS:
        return None
    salts = NO_SALTS if chance.transmission is None else row_salts(graph, chance.key, True)
    packing = _PACKED_PLAIN if batch.ranges is None else _PACKED_DRAWN
    packing = (_PACKED if len(salts.low) else packing) * (len(rows.nodes) + batch.nodes)
    packing *= -(-batch.runs // runs_per_block(batch))
    if batch.changes is not None and _FLIP * np.count_nonzero(batch.changes.flipped) > packing:
        return None
    peppers = pepper_halves(chance.key, chance.groups, batch.contagions)
    sizes, rank = np.empty((2, batch.runs, batch.contagions), np.int64), ordered(graph).rank
    states = batch.states.numpy() if batch.seeds is None else _NO_BYTES
    blocked = _NO_BYTES if batch.blocked is None else batch.blocked.numpy()
    base, blocked = (blocked, _NO_BYTES) if len(blocked) == 1 else (_NO_BYTES, blocked)
    if final is not None:
        final.fill(0)
    for contagion in range(batch.contagions):
        if isinstance(chance.transmission, str):
            limits = row_limits(graph, chance.transmission)
        else:
            limits = arc_limits(graph, chance.transmission).take([contagion] * WORDS, mode="clip")
        thresholds, terms, term_places = _by_row(batch, contagion)
        shut = rank[np.flatnonzero(base & 1 << contagion > 0)].view(np.uint32)
        resting = thresholds.copy()
        resting[shut] = _CLOSED
        solo = Solo(
            arcs=Arcs(rows.starts.view(np.uint64), rows.nodes.view(np.uint32), *salts, limits),
            weights=np.empty(0, np.int32) if batch.units is None else row_weights(graph),
            thresholds=thresholds,
            shut=shut,
            resting=resting,
            seeds=_seed_lists(batch, contagion),
            imported=batch.imported,
            eagerness=_EAGER,
            flips=_flip_lists(batch, contagion),
            drawn_in=np.zeros(0 if batch.ranges is None else len(thresholds), np.int32),
            node_salts=NO_SALTS if batch.ranges is None else row_salts(graph, chance.key, False),
            terms=terms,
            term_places=term_places,
            peppers=np.ascontiguousarray(peppers[:, contagion]),
            rank=rank,
            nodes=row_nodes(graph),
            need=resting.copy(),
            queue=np.empty(len(thresholds) + 1, np.uint32),
            closed=np.empty(2 * len(thresholds), np.uint32),
            found=np.empty(_BURST + most_targets(graph) + 2 * WORDS, np.uint32),
            touched=np.empty(len(thresholds) + 1, np.uint32),
        )
        steps = batch.nodes if batch.max_steps is None else batch.max_steps
        into = sizes, _NO_BYTES if final is None else final, counts
        if not _follow(solo, states, blocked, batch.copies, contagion, steps, packing, *into):
            return None
    return sizes


def _seed_lists(batch: Batch, contagion: int) -> Lists:
    if (seeds := batch.seeds) is None:
        return _NO_LISTS
    return _lists(batch, *np.divmod(seeds.places[seeds.values >> contagion & 1 > 0], batch.nodes))


def _flip_lists(batch: Batch, contagion: int) -> Lists:
    if (changes := batch.changes) is None:
        return _NO_LISTS
    ends = contagion * batch.nodes, (contagion + 1) * batch.nodes
    own = slice(*changes.vaccinations.searchsorted(ends))
    runs, places = np.divmod(np.flatnonzero(changes.flipped[own].T), max(own.stop - own.start, 1))
    return _lists(batch, runs, changes.vaccinations[own][places] % batch.nodes)


def _lists(batch: Batch, runs: Array, nodes: Array) -> Lists:
    rows = ordered(batch.graph).rank[nodes].view(np.uint32)
    return Lists(runs.searchsorted(np.arange(batch.runs + 1)), rows)


def _by_row(batch: Batch, contagion: int) -> tuple[Array, Array, Array]:
    """The thresholds and terms of `Solo`. The last are kept: all parts of a call share them."""
    kept, nodes = derived(batch.graph, _last_tables), row_nodes(batch.graph)
    if (last := kept.get(contagion)) is None or last[0] is not batch.thresholds:
        nodes = np.pad(nodes, (0, -len(nodes) % WORDS), "edge")
        thresholds = batch.thresholds.numpy()[0, :, contagion].take(nodes, mode="clip")
        terms: Array = np.empty((0, 3), np.int64)
        if batch.ranges is not None:
            terms = batch.ranges.numpy()[0, 0, :, contagion].take(nodes, 0)
            low, span, shift = terms.T
            varying = np.flatnonzero((low + span * (2**32 - 1)) >> shift >= thresholds)
            terms = terms[: (varying.max(initial=-1) // WORDS + 1) * WORDS]
        terms = terms.reshape(-1, WORDS, 3).transpose(0, 2, 1)
        new = np.diff(terms, axis=0, prepend=terms[:1] - 1).any((1, 2))
        places = ((np.cumsum(new) - 1) * 3 * WORDS).astype(np.int64)
        last = kept[contagion] = (
            batch.thresholds,
            thresholds,
            np.ascontiguousarray(terms[new]),
            places,
        )
    return last[1:]


def _last_tables(_graph: Graph) -> dict[int, tuple[object, Array, Array, Array]]:
    return {}


@kernel
def _follow(
    solo: Solo,
    states: Array,
    blocked: Array,
    copies: int,
    contagion: int,
    steps: int,
    packing: int,
    sizes: Array,
    final: Array,
    counts: Array,
) -> bool:
    """Finish a contagion in all runs, unless the lanes that are left would cost over `packing`."""
    _, runs, contagions = sizes.shape
    bit, closed, need, drawn = 1 << contagion, solo.closed, solo.need, len(solo.drawn_in) > 0
    work = seeds = count = arrived = 0
    eager = False
    for run in range(runs):
        if work * (runs * (contagions - contagion) - run) > (run + 2) * packing:
            return False
        if run % copies == 0:
            if len(states):
                count = seeds = _marked(states[run // copies], bit, solo.rank, closed, 0)
            else:
                count = seeds = _listed(solo.seeds, run // copies, closed)
            if len(blocked):
                count = _marked(blocked[run // copies], bit, solo.rank, closed, seeds)
        eager |= drawn and arrived * solo.eagerness > (run + 8) * len(need)
        if eager:
            _draw_thresholds(solo, run)
        taken = _begin(solo, run, seeds, count, eager)
        size, tried, arrivals = _spread(solo, need, taken, run, steps, drawn and not eager)
        work, arrived = work + tried + _ARRIVAL * arrivals + _INFECTION * size, arrived + arrivals
        sizes[0, run, contagion], sizes[1, run, contagion] = taken, size
        for at in range(size if len(final) else 0):
            final[run, uint32(solo.nodes[solo.queue[at]])] |= bit
        for at in range(size if len(counts) else 0):
            counts[uint32(solo.nodes[solo.queue[at]]), contagion] += 1
        if not eager:
            _undo(solo, run, count, size, arrivals)
    return True


@inlined
def _span(lists: Lists, run: int) -> range:
    return range(lists.starts[run], lists.starts[run + 1]) if len(lists.starts) else range(0, 0)


@inlined
def _listed(lists: Lists, run: int, rows: Array) -> int:
    for at in _span(lists, run):
        rows[at - lists.starts[run]] = lists.rows[at]
    return len(_span(lists, run))


@inlined
def _begin(solo: Solo, run: int, seeds: int, count: int, eager: bool) -> int:
    """Close the vaccinated rows and queue the seeds; return how many of those are infected."""
    need, taken = solo.need, 0
    for at in range(len(solo.shut) if eager else 0):
        need[solo.shut[at]] = _CLOSED
    for at in range(seeds, count):
        need[solo.closed[at]] = _CLOSED
    for at in _span(solo.flips, run):
        row = solo.flips.rows[at]
        if need[row] != _CLOSED:
            need[row] = _CLOSED
        else:
            need[row] = _threshold(solo, row, run) if eager else solo.thresholds[row]
    for at in range(seeds):
        row = solo.queue[taken] = solo.closed[at]
        taken += not solo.imported or need[row] != _CLOSED
        need[row] = _CLOSED
    return taken


@inlined
def _undo(solo: Solo, run: int, count: int, size: int, arrivals: int) -> None:
    need, resting, arcs = solo.need, solo.resting, solo.arcs
    if arrivals >= len(need):
        for row in range(0, len(need), WORDS):
            store_at(need, row, load_at(resting, row))
        return
    for at in range(count):
        need[solo.closed[at]] = resting[solo.closed[at]]
    for at in _span(solo.flips, run):
        need[solo.flips.rows[at]] = resting[solo.flips.rows[at]]
    for at in range(arrivals if len(arcs.low) else 0):
        need[solo.touched[at]] = resting[solo.touched[at]]
    for at in range(0 if len(arcs.low) else size):
        for arc in range(arcs.starts[solo.queue[at]], arcs.starts[solo.queue[at] + uint32(1)]):
            need[arcs.targets[arc]] = resting[arcs.targets[arc]]


@inlined
def _marked(encoded: Array, bit: int, rank: Array, rows: Array, count: int) -> int:
    """Append the rows of the nodes that have a bit to the `count` in `rows`."""
    for start in range(0, len(encoded), BYTES):
        if start + BYTES > len(encoded) or any_set(load_at(encoded, start) & splat(bit)):
            for node in range(start, min(start + BYTES, len(encoded))):
                if encoded[node] & bit:
                    rows[count] = rank[node]
                    count += 1
    return count


@inlined
def _spread(
    solo: Solo, need: Array, size: int, run: int, steps: int, lazy: bool
) -> tuple[int, int, int]:
    """Queue all that the seeds infect; return their number, the arcs drawn and the arrivals."""
    arcs, queue, found = solo.arcs, solo.queue, solo.found
    pepper, at, drawn, arrivals = solo.peppers[run // GROUP], 0, 0, 0
    for _ in range(steps):
        if at == size:
            break
        end, listed = size, 0
        while at < end:
            row = queue[uint64(at)]
            at += 1
            first, last = arcs.starts[row], arcs.starts[row + uint32(1)]
            prefetch(arcs.starts, queue[uint64(min(at + 12, size - 1))])
            next_row = queue[uint64(min(at + 4, size - 1))]
            ahead = arcs.starts[next_row]
            if not len(arcs.low):
                prefetch(arcs.targets, ahead)
                prefetch(arcs.targets, ahead + uint64(16))
                arrivals += int64(last - first)
                if len(solo.weights):
                    for arc in range(first, last):
                        size = _arrive(need, arcs.targets[arc], solo.weights[arc], queue, size)
                    continue
                listed = _list_targets(arcs.targets, int64(first), int64(last), found, listed)
                if listed >= _BURST or at == end:
                    for slot in range(listed):
                        size = _arrive(need, found[slot], int32(1), queue, size)
                    listed = 0
                continue
            drawn += int64(last - first)
            prefetch_arcs(arcs, int64(ahead))
            prefetch_arcs(arcs, min(int64(ahead) + 16, int64(arcs.starts[next_row + uint32(1)])))
            listed = live_arcs(arcs, row, pepper, run % GROUP, found, listed)
            if listed < _BURST and at < end:
                continue
            for slot in range(listed):
                target = solo.touched[min(arrivals + slot, len(need))] = arcs.targets[found[slot]]
                weight = solo.weights[found[slot]] if len(solo.weights) else int32(1)
                size = _arrive(need, target, weight, queue, size)
            arrivals, listed = arrivals + listed, 0
        if lazy:
            size = _confirmed(solo, end, size, run)
    return size, drawn, arrivals


@inlined
def _confirmed(solo: Solo, first: int, last: int, run: int) -> int:
    """Keep those of a level who reach the threshold that they now draw, and not just the least."""
    size = first
    for at in range(first, last):
        row = solo.queue[uint64(size)] = solo.queue[uint64(at)]
        if solo.drawn_in[row] <= run:
            solo.drawn_in[row] = run + 1
            solo.need[row] += _threshold(solo, row, run) - solo.thresholds[row]
        size += solo.need[row] <= 0
    return size


@inlined
def _threshold(solo: Solo, row: int, run: int) -> int:
    if row // WORDS >= len(solo.term_places):
        return int64(solo.thresholds[row])
    return int64(word_at(_drawn(solo, row // WORDS, run), row % WORDS))


@inlined
def _drawn(solo: Solo, vector: int, run: int) -> Any:
    """The thresholds of eight rows."""
    pepper, salts = solo.peppers[run // GROUP], solo.node_salts
    own = sample_words(salts.low, salts.high, vector * WORDS, pepper, GROUP + run % GROUP)
    return add_words(scale_words(own, solo.terms, solo.term_places[vector], LIMIT), splat_word(1))


@inlined
def _list_targets(targets: Array, first: int, last: int, found: Array, count: int) -> int:
    """Append a row's targets. Most take one turn here, where a loop over each ends unforeseen."""
    if last + 2 * WORDS > len(targets):
        for arc in range(first, last):
            found[count + arc - first] = targets[arc]
    else:
        for start in range(first, last, 2 * WORDS):
            store_at(found, count + start - first, load_at(targets, start))
            store_at(found, count + start - first + WORDS, load_at(targets, start + WORDS))
    return count + last - first


@inlined
def _arrive(need: Array, row: int, weight: int, queue: Array, size: int) -> int:
    before = need[row]
    need[row], queue[uint64(size)] = before - weight, row
    return size + (uint32(before - int32(1)) < uint32(weight))


@inlined
def _draw_thresholds(solo: Solo, run: int) -> None:
    """Set all needs anew."""
    for vector in range(len(solo.term_places)):
        store_at(solo.need, vector * WORDS, _drawn(solo, vector, run))
    for row in range(len(solo.term_places) * WORDS, len(solo.need), WORDS):
        store_at(solo.need, row, load_at(solo.thresholds, row))
