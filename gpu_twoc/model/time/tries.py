"""The draws of `draws.py` in compiled code: which arcs of one infected node succeed, and when.

Each function lists its arcs in `Tries.found`, with their steps in `Tries.steps`, and returns how
many. `kernels/events.cu` has the same functions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpu_twoc.graph import contacts_of, targets
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.draws import FINE, GOLDEN, GROUP, mix, salt_base
from gpu_twoc.model.time.course import DRAWN
from gpu_twoc.model.time.draws import (
    ARC,
    ARC_BITS,
    CELL_BITS,
    FRACTION_BITS,
    HALVING,
    HORIZON,
    LONGEST_GAP,
    TRY_BITS,
    logarithms,
    spice_base,
)
from gpu_twoc.model.time.lines import lines_of, shared_limits
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, uint64
from gpu_twoc.runtime.jit.records import by_address
from gpu_twoc.runtime.jit.splitmix import mixed

NEVER = 2**31 - 1
SALT, PEPPER, SPICE = range(3)  # in `Tries.bases`
_LOW = 2**32 - 1


@by_address
class Tries(NamedTuple):
    """`Lines` and `Rules`, and room for one thread's work."""

    starts: Array
    targets: Array
    ends: Array
    firsts: Array
    lasts: Array
    latest: Array
    limits: Array  # uint32: of each arc, or of each contagion
    by_arc: bool
    partner_starts: Array  # the graph's own lists of targets
    partners: Array
    cycle: int  # or 0
    periods: Array
    quantiles: Array
    scales: Array
    cells: Array
    numbered: Array
    logs: Array
    bases: Array  # uint64
    found: Array  # int32 [nodes]: entries, or on a timed graph nodes
    steps: Array  # int32 [nodes]: by place in `found`, or on a timed graph by node; else NEVER
    work: Array  # int64 [1]: all that was done so far, in the time of drawing a gap


def tries_of(batch: Batch) -> Tries:
    """For a batch on the host that has a course."""
    assert batch.course is not None
    graph, chance, known = batch.graph, batch.chance, contacts_of(batch.graph)
    line, by_arc = lines_of(graph, batch.course), isinstance(batch.course.chances, str)
    limits = line.limits.view(np.uint32) if by_arc else shared_limits(batch).astype(np.uint32)
    key = chance.key if chance else 0
    return Tries(
        *line._replace(limits=limits),
        by_arc,
        *targets(graph),
        (known and known.cycle) or 0,
        *batch.course.rules,
        logarithms(),
        np.concatenate([salt_base(key), mix(~np.array([key], np.uint64)), spice_base(key)]),
        np.empty(batch.nodes + 1, np.int32),
        np.full(batch.nodes + 1, NEVER, np.int32),
        np.zeros(1, np.int64),
    )


@inlined
def hashed(base: int, counter: int) -> int:
    return mixed(base + uint64(counter) * uint64(GOLDEN))


@inlined
def word(salt: int, pepper: int) -> int:
    """As in `model/draws.py`."""
    x = (salt ^ pepper) * (salt >> uint64(32) | uint64(1)) & uint64(_LOW)
    x = (x ^ x >> uint64(16)) * (pepper >> uint64(32) | uint64(1)) & uint64(_LOW)
    return int64(x ^ x >> uint64(16))


@inlined
def pepper_of(tries: Tries, sample: int, contagion: int, k: int) -> int:
    return hashed(tries.bases[PEPPER], (sample // GROUP * 8 + contagion) * 64 + k)


@inlined
def period(tries: Tries, contagion: int, stage: int, own: int) -> int:
    """The latent steps at stage 0, and at stage 1 the steps with tries."""
    fixed = int64(tries.periods[uint64(contagion), stage])
    if fixed != DRAWN:
        return fixed
    bits = _bits(_wait(tries, int64(own >> uint64(32 * stage)) & _LOW))
    place, rest = (bits >> 46) - 1023 * 64, bits >> 30 & 2**16 - 1
    below = int64(tries.quantiles[uint64(contagion), stage, uint64(place)])
    above = int64(tries.quantiles[uint64(contagion), stage, uint64(place + 1)])
    return max((below + ((above - below) * rest >> 16) - 1 >> FRACTION_BITS) + 1, 1)


@inlined
def _bits(number: int) -> int:
    return int64(np.float64(number).view(np.int64))


@inlined
def _wait(tries: Tries, x: int) -> int:
    bits = _bits(x + 1)
    place, rest = bits >> 40 & 4095, bits >> 20 & 2**20 - 1
    below, above = int64(tries.logs[uint64(place)]), int64(tries.logs[uint64(place + 1)])
    return 1 + (1023 + 32 - (bits >> 52)) * HALVING - below - ((above - below) * rest >> 20)


@inlined
def _gap(tries: Tries, own: int, counter: int, scale: float) -> int:
    wait = _wait(tries, int64(hashed(own, counter) >> uint64(32)))
    return int64(min(wait * scale, float(LONGEST_GAP)))


@inlined
def _first_above(values: Array, low: int, count: int, bar: int) -> int:
    """Among so many rising values from `low` on, the place of the first above a bar, or the end."""
    while count > 1:
        half = count >> 1
        low += half * (values[uint64(low + half - 1)] <= bar)
        count -= half
    return low + (values[uint64(low)] <= bar)


@inlined
def _next_above(values: Array, low: int, end: int, bar: int) -> int:
    """The same where it is likely near, and before the `end`."""
    reach = 1
    while low + reach < end and values[uint64(low + reach - 1)] <= bar:
        low, reach = low + reach, 2 * reach
    return _first_above(values, low, min(reach, end - low), bar)


@callee
def by_number(tries: Tries, node: int, contagion: int, sample: int, trying: int) -> int:
    """Without times, the arcs whose numbers make them live. Their steps are the failed tries."""
    j, count = sample % GROUP, 0
    coarse = pepper_of(tries, sample, contagion, j & 7)
    fine = pepper_of(tries, sample, contagion, GROUP + j)
    for arc in range(tries.starts[uint64(node)], tries.starts[uint64(node + 1)]):
        limit = int64(tries.limits[uint64(arc if tries.by_arc else contagion)])
        salt = hashed(tries.bases[SALT], node << 32 | int64(tries.targets[uint64(arc)]))
        number = (word(salt, coarse) >> (j & 24) & 255) << FINE
        if number >= limit or (number := number | word(salt, fine) >> 32 - FINE) >= limit:
            continue
        delay = _wait(tries, _LOW - 2 * number) * tries.scales[uint64(contagion)] * (1 / ARC)
        tries.found[uint64(count)] = arc
        tries.steps[uint64(count)] = int64(min(delay, float(trying - 1)))
        count += 1
    tries.work[0] += count + (tries.starts[uint64(node + 1)] - tries.starts[uint64(node)] >> 1)
    return count


@inlined
def by_gaps(tries: Tries, node: int, contagion: int, own: int, trying: int, timing: bool) -> int:
    """The same by the gaps between them, with their steps only if `timing`."""
    first, end = int64(tries.starts[uint64(node)]), int64(tries.starts[uint64(node + 1)])
    scale, arc, count = tries.scales[uint64(contagion)] / trying, first, 0
    while arc < end:
        rest, length = _gap(tries, own, count + 1, scale), ARC
        if not len(tries.ends):
            arc, rest = arc + (rest >> ARC_BITS), rest & ARC - 1
            if arc >= end:
                break
        else:
            point = _beginning(tries, first, arc) + rest
            if point >= tries.ends[uint64(end - 1)]:
                break
            arc = _next_above(tries.ends, arc, end, point)
            rest = point - _beginning(tries, first, arc)
            length = tries.ends[uint64(arc)] - point + rest
        tries.found[uint64(count)] = arc
        if timing:
            tries.steps[uint64(count)] = min(int64(rest / length * trying), trying - 1)
        arc, count = arc + 1, count + 1
    tries.work[0] += count
    return count


@inlined
def _beginning(tries: Tries, first: int, entry: int) -> int:
    """Where an entry begins, on the line whose first entry is `first`."""
    if not len(tries.ends):
        return entry - first << TRY_BITS
    return int64(tries.ends[uint64(entry - 1)]) if entry > first else 0


@inlined
def in_time(
    tries: Tries, node: int, contagion: int, own: int, start: int, low: int, high: int, due: Array
) -> int:
    """On a timed graph, the nodes that are reached from step `low` to `high` before they are `due`.

    Steps count from `start`. The caller sets `Tries.steps` back to NEVER.
    """
    first, end = int64(tries.starts[uint64(node)]), int64(tries.starts[uint64(node + 1)])
    if first == end or low > high:
        return 0
    cycle, whole = tries.cycle, _beginning(tries, first, end)
    lap = (start + low - 1) // cycle if cycle else 0
    horizon = HORIZON // whole * whole if cycle else whole
    if lap and lap * float(whole) > HORIZON:
        return 0
    origin, shift = lap * whole, lap * cycle - start  # of this lap's places, and of its steps
    entry = _first_above(tries.latest, first, end - first, low - shift - 1)
    wanted = origin + _beginning(tries, first, entry)  # points before it are of no use
    bits, scale = int64(tries.cells[uint64(contagion)]), tries.scales[uint64(contagion)]
    point = cell_end = counter = count = turns = 0
    while wanted < horizon:
        turns += 1
        if bits < 0:
            point = wanted
        else:
            if wanted >= cell_end:
                point, counter = wanted >> bits << bits, wanted >> bits << CELL_BITS
                cell_end = point + (1 << bits)
            counter += 1
            point += _gap(tries, own, counter, scale)
            if point >= cell_end:
                wanted = cell_end
                continue
            if point < wanted:
                continue
        if point - origin >= whole:
            if point >= horizon:
                break
            lap = point // whole
            origin, shift, entry = lap * whole, lap * cycle - start, first
            if not _has_open_partner(tries, node, shift, due):
                break
        if len(tries.ends):
            entry = _next_above(tries.ends, entry, end, point - origin)
        else:
            entry = first + (point - origin >> TRY_BITS)
        step = tries.firsts[uint64(entry)] + shift
        if step > high:
            break
        wanted = origin + _beginning(tries, first, entry + 1)
        if len(tries.lasts):
            begins, steps = origin + _beginning(tries, first, entry), tries.lasts[uint64(entry)]
            each = (wanted - begins) // (steps + shift - step + 1)
            if step + (point - begins) // each < low:
                wanted = begins + (min(low, steps + shift + 1) - step) * each
                continue
            step += (point - begins) // each
        target = uint64(tries.targets[uint64(entry)])
        if step < due[target] and step <= high:
            tries.found[uint64(count)] = target
            count += tries.steps[target] == NEVER
            tries.steps[target] = min(step, int64(tries.steps[target]))
    tries.work[0] += turns
    return count


@callee
def _has_open_partner(tries: Tries, node: int, step: int, due: Array) -> bool:
    """Whether a success after this step could still change anything."""
    for arc in range(tries.partner_starts[node], tries.partner_starts[node + 1]):
        if due[tries.partners[arc]] > step and tries.steps[tries.partners[arc]] == NEVER:
            return True
    return False
