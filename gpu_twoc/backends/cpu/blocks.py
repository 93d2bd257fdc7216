"""Setting up one block of runs, and driving it to its end."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gpu_twoc.backends.cpu import packing, product
from gpu_twoc.backends.cpu.counting import new_scratch, tally
from gpu_twoc.backends.cpu.packing import runs_per_block
from gpu_twoc.backends.cpu.product import CHUNK, QUEUED, STEPS, WORK, Block
from gpu_twoc.backends.ordering import ordered
from gpu_twoc.model.batch import Batch
from gpu_twoc.runtime import threads
from gpu_twoc.runtime.arrays import Array, new_bytes
from gpu_twoc.runtime.jit.lanes import BYTES, WIDTH

_HEAVY = 1_000_000  # arcs in a step from which it pays to wake other threads
_LONG = 2**23  # and from which one thread comes back to look for Ctrl-C
_SPAN = 128 * packing.TILE  # the fewest nodes worth a thread, to pack or unpack
_STEPS_PER_CALL = 256  # Ctrl-C is seen only between calls of a kernel
_NO_SIZES = np.empty((0, WIDTH), np.int64)
_ABSENT = np.empty((0, BYTES), np.uint8)


def final_rows(batch: Batch) -> tuple[Array, Array]:
    """The packed end of a batch that fits one block, and its seed counts."""
    block, seeded = _start(batch, in_place=batch.coupled is None and batch.max_steps is None)
    advance, no_clock = _stepper(batch, block), _ABSENT[None][:0]
    while last_step := _next_stop(batch, block):
        advance(no_clock, last_step)
    return block.infected, seeded


def timed_rows(batch: Batch) -> tuple[Array, Array, int]:
    """Its packed end, the planes of each infection's step + 1, and its last step."""
    block, _ = _start(batch, in_place=False)
    advance, clock, cursor = _stepper(batch, block), block.infected[None], block.cursor
    while last_step := _next_stop(batch, block):
        if cursor[STEPS] + 2 >= 2 ** len(clock):
            clock = _widened(clock)
        advance(clock, min(last_step, 2 ** len(clock) - 2))
    steps = int(cursor[STEPS])
    return block.infected, clock[: (steps + 1).bit_length()], steps


def level_sizes(batch: Batch) -> Array:
    """Its curve, `int64 [runs, steps + 1, contagions]`, counted as the steps are taken."""
    block, seeded = _start(batch, in_place=False)
    block = block._replace(sizes=np.zeros((_STEPS_PER_CALL, WIDTH), np.int64))
    advance, no_clock, levels = _stepper(batch, block), _ABSENT[None][:0], [seeded[None]]
    while last_step := _next_stop(batch, block):
        first = int(block.cursor[STEPS])
        advance(no_clock, last_step)
        taken = np.arange(first, block.cursor[STEPS]) % _STEPS_PER_CALL
        levels.append(by_run(block.sizes[taken], batch))
        block.sizes[taken] = 0
    return np.concatenate(levels).swapaxes(0, 1)


def _start(batch: Batch, in_place: bool) -> tuple[Block, Array]:
    """Pack a batch that fits one block; also its seed counts, `int64 [runs, contagions]`."""
    graph, stride = ordered(batch.graph), runs_per_block(batch)
    reachable = batch.nodes
    if _is_plain(batch):
        reachable -= int(np.searchsorted(graph.degrees[::-1], min(map(np.min, _tables(batch)))))

    def packed(encoded: Array) -> Array:
        rows = new_bytes((batch.nodes, BYTES), zeroed=True)
        copies = stride if len(encoded) < len(batch.states) else batch.copies
        over_nodes(batch.nodes, partial(packing.pack, encoded, copies, graph.rank, stride, rows))
        return rows

    infected = packed(batch.states.numpy())
    seeded = tally(infected)
    offsets, (alone, *coupled) = _threshold_planes(batch)
    block = Block(
        source_starts=graph.sources.starts.view(np.uint64),
        sources=graph.sources.nodes.view(np.uint32),
        target_starts=graph.targets.starts.view(np.uint64),
        targets=graph.targets.nodes.view(np.uint32),
        reachable=reachable,
        offsets=offsets,
        thresholds=alone,
        coupled=next(iter(coupled), _ABSENT),
        blocked=_ABSENT if batch.blocked is None else packed(batch.blocked.numpy()),
        infected=infected,
        live=np.packbits(seeded > 0, bitorder="little")[None],
        in_place=in_place,
        cursor=np.array([0, 0, reachable, True, graph.sources.starts[reachable]], np.int64),
        queue=np.empty(reachable, np.uint32),
        is_queued=np.zeros(reachable, np.bool_),
        found=np.empty(reachable // CHUNK + 1, np.int64),
        changed=np.empty(reachable, np.uint32),
        gained=new_bytes((reachable, BYTES)),
        sizes=_NO_SIZES,
        scratch=new_scratch(),
    )
    return block, by_run(seeded, batch)


def _next_stop(batch: Batch, block: Block) -> int:
    """The last step of the next call of a kernel, or 0 at the end."""
    steps, end = int(block.cursor[STEPS]), 2**62 if batch.max_steps is None else batch.max_steps
    return min(end, steps + _STEPS_PER_CALL) if block.cursor[QUEUED] and steps < end else 0


def _is_plain(batch: Batch) -> bool:
    return batch.units is None and (batch.chance is None or batch.chance.transmission is None)


def _advance(block: Block, available: int, clock: Array, last_step: int) -> None:
    work, heavy = block.cursor[WORK], _HEAVY if available > 1 else _LONG
    workers = min(available, 1 + 2 * work // heavy)
    threads.each(product.visit, [block] * (workers if work >= heavy else 1))
    product.advance(block, clock, last_step, heavy)


def _stepper(batch: Batch, block: Block) -> Callable[[Array, int], None]:
    """What takes steps, given a clock and the last step."""
    if _is_plain(batch):
        return partial(_advance, block, threads.available())
    from gpu_twoc.backends.cpu import scatter
    from gpu_twoc.backends.cpu.tallies import tallies_of

    return partial(scatter.advance, block, tallies_of(batch, block))


def by_run(counts: Array, batch: Batch) -> Array:
    """Counts `[..., 256]` for each lane, as `[..., runs, contagions]`."""
    stride, contagions = runs_per_block(batch), batch.contagions
    by_contagion = counts[..., : contagions * stride].reshape(
        *counts.shape[:-1], contagions, stride
    )
    return by_contagion[..., : batch.runs].swapaxes(-1, -2)


def over_nodes(nodes: int, work: Callable[[int, int], None]) -> None:
    """Call `work(first, last)` on spans that make up all nodes."""
    if nodes <= _SPAN:
        return work(0, nodes)
    span = max(_SPAN, -(-nodes // (4 * threads.available() * _SPAN)) * _SPAN)
    threads.each(lambda first: work(first, min(first + span, nodes)), range(0, nodes, span))
    return None


def _widened(clock: Array) -> Array:
    """A copy with room for more steps. The first is made before anything is committed."""
    bits, nodes, _ = clock.shape
    wider = new_bytes((bits + 4, nodes, BYTES), zeroed=True)
    wider[:bits] = clock
    return wider


def _tables(batch: Batch) -> list[Array]:
    return [table.numpy() for table in (batch.thresholds, batch.coupled) if table is not None]


def _threshold_planes(batch: Batch) -> tuple[Array, list[Array]]:
    """Where each row's planes begin, and the planes of each table."""
    if batch.ranges is not None:
        from gpu_twoc.backends.cpu.drawing import drawn_planes

        return drawn_planes(batch)
    tables = _tables(batch)
    largest = max(int(table.max()) for table in tables) - 1
    if tables[0].shape[1] == 1:
        rank, tops = np.zeros(1, np.int32), np.array([largest])
    else:  # a counter that starts at all that can arrive cannot run out, so none needs more bits
        rank = ordered(batch.graph).rank
        tops = np.minimum(packing.totals(batch.graph, batch.units is not None), largest)
    offsets, stride = packing.plane_offsets(tops), runs_per_block(batch)
    planes = [new_bytes((offsets[-1], BYTES), zeroed=True) for _ in tables]
    for table, into in zip(tables, planes, strict=True):
        pack = partial(packing.pack_thresholds, table, batch.copies, rank, stride, offsets, into)
        over_nodes(len(rank), pack)
    return offsets, planes
