"""MCICH-SMC, a lane at a time; `blocking/mcich.py` has the rules.

The greedy keeps each candidate's gain up to date, and finds the best on a
lazy heap. Most levels never need it: what a failed level picked matters only if no level
succeeds, and a bound from a few hundred nodes usually proves that a level must fail. Where the
first level can be taken whole, the others are not even read.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.backends.cpu.clock import count_levels, list_step, read_lane
from gpu_twoc.graph import Rows
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, kernel, uint32, uint64
from gpu_twoc.runtime.jit.heap import entry, heapify, node_of, pop, score_of, sift_down
from gpu_twoc.runtime.jit.optional import one_or


class Lane(NamedTuple):
    """One lane's levels, and room to work in. Arrays are `[nodes]` unless they say otherwise."""

    sources: Rows
    targets: Rows
    inward: Array | None  # the units of each arc of `sources`; None if all count 1
    outward: Array | None  # the same for `targets`
    eligible: Array  # bool; `[1]` if all are
    times: Array
    needed: Array  # the threshold at which each node was infected; `[1]` if it is the same for all
    members: Array  # the nodes by time, then by index
    bounds: Array  # `[steps + 3]`: step t infected `members[bounds[t + 1]:bounds[t + 2]]`
    required: Array  # of a node in the next level: how much more of its sources must be picked
    gain: Array  # of a candidate: what it would take off all requirements
    heap: Array
    picks: Array


@kernel
def cover(
    sources: Rows,
    targets: Rows,
    inward: Array | None,
    outward: Array | None,
    clock: Array,
    steps: int,
    first_lane: int,
    thresholds: Array,
    coupled: Array,
    eligible: Array,
    contagion: int,
    budgets: Array,
    before_peak: bool,
    blocked: Array,
    used: Array,
) -> None:
    """Block one contagion in a few runs, whose lanes follow each other from `first_lane` on.

    `eligible` is `uint8 [runs or 1, nodes or 1]`.
    """
    nodes = blocked.shape[1]
    uniform = thresholds.shape[1] == 1 and not len(coupled)
    lane = Lane(
        sources,
        targets,
        inward,
        outward,
        np.empty(eligible.shape[1], np.bool_),
        np.empty(nodes, np.int32),
        np.empty(1 if uniform else nodes, np.int32),
        np.empty(nodes, np.int32),
        np.empty(steps + 3, np.int32),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int32),
    )
    other = np.empty(nodes if len(coupled) else 0, np.int32)
    for run in range(len(blocked)):
        for node in range(len(lane.eligible)):
            lane.eligible[node] = eligible[min(run, len(eligible) - 1), node] >> contagion & 1
        used[run] = _take_first(lane, clock, first_lane + run, budgets[run])
        if budgets[run] and not used[run]:
            read_lane(clock, first_lane + run, lane.times)
            if len(coupled):
                read_lane(clock, (first_lane + run) ^ 128, other)
            for node in range(len(lane.needed)):
                had_other = len(coupled) > 0 and 0 <= other[node] < lane.times[node]
                table = coupled if had_other else thresholds
                at = min(run, len(table) - 1), min(node, table.shape[1] - 1), contagion
                lane.needed[node] = table[at]
            _sort_by_time(lane)
            used[run] = _choose(lane, budgets[run], before_peak)
        for pick in range(used[run]):
            blocked[run, lane.picks[pick]] |= 1 << contagion


@callee
def _take_first(lane: Lane, clock: Array, at: int, budget: int) -> int:
    """Pick all that step 1 infects, and return their number; or 0 if they cannot all be picked."""
    count = list_step(clock, at, int64(1), lane.picks, budget)
    if count > budget:
        return 0
    for pick in range(count):
        if not _is_eligible(lane, lane.picks[pick]):
            return 0
    return count


@callee
def _sort_by_time(lane: Lane) -> None:
    bounds = lane.bounds
    count_levels(lane.times, bounds)
    for slot in range(1, len(bounds)):
        bounds[slot] += bounds[slot - 1]
    for node in range(len(lane.times) - 1, -1, -1):
        slot = uint32(lane.times[node] + 1)
        bounds[slot] -= 1
        lane.members[uint32(bounds[slot])] = node


@inlined
def _span(lane: Lane, step: int) -> tuple[int, int]:
    return lane.bounds[step + 1], lane.bounds[step + 2]


@callee
def _after(lane: Lane, step: int) -> int:
    """The next step that infects anyone, or 0."""
    for later in range(step + 1, len(lane.bounds) - 2):
        if lane.bounds[later + 2] > lane.bounds[later + 1]:
            return later
    return 0


@callee
def _choose(lane: Lane, budget: int, before_peak: bool) -> int:
    """Fill `picks`, and return their number."""
    opening = _after(lane, int64(0))
    if not opening:
        return 0
    end = len(lane.bounds) - 2
    if before_peak:
        largest = 0
        for step in range(opening, len(lane.bounds) - 2):
            first, last = _span(lane, step)
            if last - first > largest:
                largest, end = last - first, max(step, opening + 1)

    step = opening
    while 0 < step < end:
        first, last = _span(lane, step)
        if last - first <= budget and _take(lane, step, budget) == last - first:
            return int64(last - first)
        following = _after(lane, step)
        if following and not _must_fail(lane, step, following, budget):
            count, uncovered = _greedy(lane, step, following, budget)
            if not uncovered:
                return count
        step = following

    step, best, fewest = opening, 0, len(lane.times)
    while step < end and _after(lane, step):
        following = _after(lane, step)
        count, uncovered = _greedy(lane, step, following, budget)
        if count and uncovered < fewest:
            best, fewest = step, uncovered
        step = following
    if best:
        return _greedy(lane, best, _after(lane, best), budget)[0]
    for step in range(opening, end):
        count = _take(lane, step, budget)
        if count:
            return count
    return 0


@callee
def _take(lane: Lane, step: int, budget: int) -> int:
    """Pick a level's first candidates, and return their number."""
    count = 0
    for slot in range(*_span(lane, step)):
        if count < budget and _is_eligible(lane, lane.members[slot]):
            lane.picks[count] = lane.members[slot]
            count += 1
    return count


@inlined
def _is_eligible(lane: Lane, node: int) -> bool:
    return bool(lane.eligible[min(node, len(lane.eligible) - 1)])


@inlined
def _needed(lane: Lane, node: int) -> int:
    return int64(lane.needed[min(node, len(lane.needed) - 1)])


@callee
def _must_fail(lane: Lane, step: int, following: int, budget: int) -> bool:
    """Whether covering the next level is proven to take more than `budget` picks.

    Some nodes each claim their unclaimed candidates. Such a node needs picks among its claim even
    if all its other candidates are picked; the claims are disjoint, so these needs add up.
    """
    starts, sources = lane.sources
    times, claimed = lane.times, lane.gain
    for slot in range(*_span(lane, step)):
        claimed[lane.members[slot]] = 0
    least = 0
    for slot in range(*_span(lane, following)):
        node = lane.members[slot]
        need, heaviest = 1 - _needed(lane, node), 1
        for arc in range(starts[node], starts[node + 1]):
            source = uint32(sources[uint64(arc)])
            weight = one_or(lane.inward, uint64(arc))
            unclaimed = (times[source] == step) & (claimed[source] == 0)
            need += weight * ((0 <= times[source] < step) | unclaimed)
            heaviest = max(heaviest, weight * unclaimed)
        if need > 0:
            least += (need + heaviest - 1) // heaviest
            if least > budget:
                return True
            for arc in range(starts[node], starts[node + 1]):
                claimed[uint32(sources[uint64(arc)])] = 1
    return False


@callee
def _greedy(lane: Lane, step: int, following: int, budget: int) -> tuple[int, int]:
    """Fill `picks`; return their number, and how many of the next level stay uncovered."""
    starts, sources = lane.sources
    times, gain, required, heap = lane.times, lane.gain, lane.required, lane.heap
    first, last = _span(lane, step)
    # Counts go to every source, which saves a branch; only those of candidates are read.
    for slot in range(first, last):
        gain[lane.members[slot]] = 0
    uncovered = 0
    for slot in range(*_span(lane, following)):
        node, active = lane.members[slot], 0
        for arc in range(starts[node], starts[node + 1]):
            source = uint32(sources[uint64(arc)])
            active += one_or(lane.inward, uint64(arc)) * (uint32(times[source]) <= uint32(step))
            gain[source] += lane.inward is None
        required[node] = active - _needed(lane, node) + 1
        if lane.inward is not None:
            _revise_gains(lane, node, int64(0), int64(required[node]))
        uncovered += 1

    size = count = 0
    for slot in range(first, last):
        if _is_eligible(lane, lane.members[slot]):
            heap[size] = entry(gain[lane.members[slot]], lane.members[slot])
            size += 1
    heapify(heap, size)
    while uncovered and size and count < budget:
        pick = node_of(heap[0])
        if score_of(heap[0]) != gain[pick]:
            heap[0] = entry(gain[pick], pick)
            sift_down(heap, size, int64(0))
            continue
        size = pop(heap, size)
        lane.picks[count] = pick
        count += 1
        for arc in range(lane.targets.starts[pick], lane.targets.starts[pick + 1]):
            node = lane.targets.nodes[uint64(arc)]
            if times[uint32(node)] == following and required[node]:
                before = int64(required[node])
                required[node] = after = max(before - one_or(lane.outward, uint64(arc)), 0)
                uncovered -= after == 0
                if after == 0 or lane.inward is not None:
                    _revise_gains(lane, node, before, after)
    return count, uncovered


@inlined
def _revise_gains(lane: Lane, node: int, before: int, after: int) -> None:
    """Tell a node's sources that its requirement has changed."""
    starts, sources = lane.sources
    for arc in range(starts[node], starts[node + 1]):
        weight = one_or(lane.inward, uint64(arc))
        lane.gain[uint32(sources[uint64(arc)])] += min(weight, after) - min(weight, before)
