"""One outbreak in time, followed from infection to infection in compiled code.

An *event* is an arc that becomes live, with its step. Events wait in a heap. When one brings a node
to its threshold, the node is infected, and the successes of its whole infectious period are drawn
at once and become events. So nothing is spent on a step in which nothing happens, and an outbreak
undoes only what it has touched. Where the order cannot matter, the heap is a plain queue.

An event is its step in the high half of a number. The low half has a *pair*, which is 16 x node +
contagion; or where arcs have weights, the arc in place of the node. With the bit `LOOK` it brings
no weight, and the node is looked at again: it is a seed, or has just caught the other contagion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.graph.contacts import LAST_STEP
from gpu_twoc.graph.units import LIMIT
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.draws import GROUP
from gpu_twoc.model.sparse import Sparse
from gpu_twoc.model.time.lines import starts_of
from gpu_twoc.model.time.tries import (
    NEVER,
    SALT,
    SPICE,
    Tries,
    by_gaps,
    by_number,
    hashed,
    in_time,
    pepper_of,
    period,
    tries_of,
    word,
)
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, uint64
from gpu_twoc.runtime.jit.lanes import prefetch
from gpu_twoc.runtime.jit.records import by_address

LOOK = 8
_INFECTION = 20  # its cost, in the time of drawing a gap
SPARED = -1  # what is `due` for a vaccinated node that would else have been infected


class Lists(NamedTuple):
    """Some pairs for each row of a batch."""

    starts: Array  # int64 [rows + 1], or [1] for none at all
    pairs: Array  # int64


@by_address
class Outbreak(NamedTuple):
    """The runs of a batch, and room to follow one at a time. Absent arrays are empty."""

    samples: Array  # int64 [runs]
    starts: Array  # int64 [runs]
    copies: int  # as in `Batch`, and so are the next four
    imported: bool
    thresholds: Array
    coupled: Array
    ranges: Array
    weights: Array  # int32 [arcs]
    sure: int  # a weight that reaches every threshold
    seeds: Lists
    timed: bool
    in_order: bool
    last: int  # the last step
    endless: bool  # whether what comes later is put in that step, and not dropped
    closed: Array  # bool [contagions, nodes]: the vaccinated
    due: Array  # int32 [contagions, nodes]: a step by which it is infected; once it is, -2 - step
    counts: Array  # int32 [contagions, nodes]: the weight that has arrived
    events: Array  # int64
    reached: Array  # uint32: the pairs that are infected or spared
    counted: Array  # uint32: the pairs whose count is above 0


def outbreak_of(batch: Batch, in_order: bool) -> tuple[Outbreak, Tries]:
    """For one thread. `closed` is the batch's `blocked`, if that has one row.

    Unless `in_order`, steps are worked out only if the end depends on them.
    """
    assert batch.course is not None
    shape, timed, tries = (batch.contagions, batch.nodes), batch.course.timed, tries_of(batch)
    closed, thresholds = np.zeros(shape, np.bool_), batch.thresholds.numpy()
    if batch.blocked is not None and len(batch.blocked) == 1:
        closed[:] = np.unpackbits(batch.blocked.numpy(), 0, batch.contagions, "little")
    outbreak = Outbreak(
        samples=batch.samples(),
        starts=starts_of(batch),
        copies=batch.copies,
        imported=batch.imported,
        thresholds=thresholds,
        coupled=thresholds[:0] if batch.coupled is None else batch.coupled.numpy(),
        ranges=np.empty((0,) * 5, np.int64) if batch.ranges is None else batch.ranges.numpy(),
        weights=np.empty(0, np.int32) if batch.units is None else batch.units.targets,
        sure=batch.threshold_bounds[1],
        seeds=lists_of(batch.seeds or Sparse.of(batch.states), batch.contagions),
        timed=timed,
        in_order=in_order or batch.depends_on_steps,
        last=LAST_STEP if batch.max_steps is None else batch.max_steps,
        endless=batch.max_steps is None,
        closed=closed,
        due=np.full(shape, NEVER, np.int32),
        counts=np.zeros(shape, np.int32),
        events=np.empty(batch.contagions * (len(tries.partners) + 2 * batch.nodes) + 16, np.int64),
        reached=np.empty(closed.size, np.uint32),
        counted=np.empty(closed.size, np.uint32),
    )
    return outbreak, tries


def lists_of(entries: Sparse, contagions: int) -> Lists:
    """The bits of each row, as pairs."""
    (rows, nodes), places, bits = entries.shape, entries.places, np.int64(0)
    if contagions > 1:
        which, bits = np.nonzero(np.unpackbits(entries.values[:, None], 1, contagions, "little"))
        places = places[which]
    owners = places // nodes
    starts = np.append(0, np.bincount(owners, minlength=rows).cumsum())
    return Lists(starts, (places - owners * nodes << 4) + bits)


@inlined
def place(pair: int) -> tuple[int, int]:
    """A pair as an index into `[contagions, nodes]`."""
    return uint64(int64(pair) & 7), uint64(int64(pair) >> 4)


@callee
def follow(outbreak: Outbreak, tries: Tries, run: int) -> int:
    """Fill `reached` and return its length. `forget` must come before the next run."""
    events, due, row = outbreak.events, outbreak.due, run // outbreak.copies
    head = size = reached = counted = 0
    for at in range(outbreak.seeds.starts[row], outbreak.seeds.starts[row + 1]):
        due[place(outbreak.seeds.pairs[at])] = 0
        size = _add(outbreak, size, outbreak.seeds.pairs[at] | LOOK)
    while head < size:
        event = int64(events[uint64(head)])
        if outbreak.in_order:
            size = _drop_first(events, size)
        else:
            head += 1
            _look_ahead(outbreak, tries, head, size)
        step, contagion, node, weight = event >> 32, event & 7, event >> 4 & 2**28 - 1, 1
        if event & LOOK:
            weight = 0
        elif len(outbreak.weights):
            node, weight = int64(tries.targets[uint64(node)]), outbreak.weights[uint64(node)]
        pair = node << 4 | contagion
        if due[place(pair)] < 0:
            continue
        if step and weight < outbreak.sure:
            if weight and not outbreak.counts[place(pair)]:
                outbreak.counted[uint64(counted)] = pair
                counted += 1
            outbreak.counts[place(pair)] += weight
            if outbreak.counts[place(pair)] < _threshold(outbreak, tries, run, pair, step):
                continue
        outbreak.reached[uint64(reached)] = pair
        reached += 1
        if outbreak.closed[place(pair)] and (step > 0 or outbreak.imported):
            due[place(pair)] = SPARED
            continue
        due[place(pair)] = -2 - step
        if len(outbreak.coupled) and step < outbreak.last:
            size = _add(outbreak, size, step + 1 << 32 | pair ^ 1 | LOOK)
        size = _spread(outbreak, tries, run, node, contagion, step, size)
    for at in range(counted):
        outbreak.counts[place(outbreak.counted[uint64(at)])] = 0
    tries.work[0] += _INFECTION * (reached + 1)
    return reached


@inlined
def forget(outbreak: Outbreak, reached: int) -> int:
    """Undo a run, and return its infections."""
    infected = 0
    for at in range(reached):
        own = place(outbreak.reached[uint64(at)])
        infected += outbreak.due[own] != SPARED
        outbreak.due[own] = NEVER
    return infected


@inlined
def _spread(
    outbreak: Outbreak, tries: Tries, run: int, node: int, contagion: int, step: int, size: int
) -> int:
    """Add the events of a node that is infected in this step."""
    sample, due = int64(outbreak.samples[uint64(run)]), outbreak.due[uint64(contagion)]
    own = hashed(hashed(tries.bases[SPICE], sample * 8 + contagion), node + 1)
    trying = period(tries, contagion, 1, own)
    low = step + 1 + period(tries, contagion, 0, own) if outbreak.in_order else 1
    if outbreak.timed:
        start, high = int64(outbreak.starts[uint64(run)]), min(low + trying - 1, outbreak.last)
        for at in range(in_time(tries, node, contagion, own, start, low, high, due)):
            target = uint64(tries.found[uint64(at)])
            step, tries.steps[target] = tries.steps[target], NEVER
            if outbreak.sure == 1:
                due[target] = step
            size = _add(outbreak, size, step << 32 | int64(target) << 4 | contagion)
        return size
    if tries.numbered[uint64(contagion)]:
        count = by_number(tries, node, contagion, sample, trying)
    else:
        count = by_gaps(tries, node, contagion, own, trying, outbreak.in_order)
    if not outbreak.in_order and outbreak.sure == 1 and not len(outbreak.weights):
        for at in range(count):  # the same as below, with no branch to mispredict
            target = uint64(tries.targets[uint64(tries.found[uint64(at)])])
            outbreak.events[uint64(size)] = 1 << 32 | int64(target) << 4 | contagion
            size, due[target] = size + (due[target] > 1), min(int64(due[target]), 1)
        return size
    for at in range(count):
        arc = int64(tries.found[uint64(at)])
        target, weight = int64(tries.targets[uint64(arc)]), 1
        step = low + tries.steps[uint64(at)] if outbreak.in_order else 1
        step = min(step, outbreak.last) if outbreak.endless else step
        if step < due[uint64(target)] and step <= outbreak.last:
            if len(outbreak.weights):
                weight = outbreak.weights[uint64(arc)]
            if weight >= outbreak.sure:
                due[uint64(target)] = step
            item = arc if len(outbreak.weights) else target
            size = _add(outbreak, size, step << 32 | item << 4 | contagion)
    return size


@callee
def _threshold(outbreak: Outbreak, tries: Tries, run: int, pair: int, step: int) -> int:
    row, node, contagion = run // outbreak.copies, pair >> 4, pair & 7
    both = len(outbreak.coupled) > 0 and -2 - step < outbreak.due[place(pair ^ 1)] < SPARED
    if not len(outbreak.ranges):
        table = outbreak.coupled if both else outbreak.thresholds
        return int64(table[min(row, len(table) - 1), min(node, table.shape[1] - 1), contagion])
    sample, ranges = outbreak.samples[run], outbreak.ranges
    own = min(row, len(ranges) - 1), int64(both), node, contagion
    salt = hashed(tries.bases[SALT], node << 32 | node)
    drawn = word(salt, pepper_of(tries, sample, contagion, GROUP + sample % GROUP))
    return min(1 + (ranges[own][0] + ranges[own][1] * drawn >> ranges[own][2]), LIMIT)


@inlined
def _look_ahead(outbreak: Outbreak, tries: Tries, head: int, size: int) -> None:
    """Start to fetch the arcs of nodes that come soon in the queue."""
    if not len(outbreak.weights):
        prefetch(tries.starts, outbreak.events[uint64(min(head + 8, size - 1))] >> 4 & 2**28 - 1)
        soon = outbreak.events[uint64(min(head + 3, size - 1))] >> 4 & 2**28 - 1
        prefetch(tries.targets, tries.starts[uint64(soon)])


@inlined
def _add(outbreak: Outbreak, size: int, event: int) -> int:
    if outbreak.in_order:
        _lift(outbreak.events, size, event)
    else:
        outbreak.events[uint64(size)] = event
    return size + 1


@inlined
def _lift(heap: Array, at: int, event: int) -> None:
    while at and heap[uint64(at - 1 >> 1)] > event:
        heap[uint64(at)], at = heap[uint64(at - 1 >> 1)], at - 1 >> 1
    heap[uint64(at)] = event


@inlined
def _drop_first(heap: Array, size: int) -> int:
    """The hole sinks to a leaf with no branch to mispredict, and the last event rises again."""
    at, size = 0, size - 1
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (heap[uint64(2 * at + 2)] < heap[uint64(2 * at + 1)])
        heap[uint64(at)], at = heap[uint64(child)], child
    _lift(heap, at, heap[uint64(size)])
    return size
