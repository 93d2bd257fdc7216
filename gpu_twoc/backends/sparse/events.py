"""Runs that have a course in time, in torch.

An event is an arc that becomes live in some step. In each round every run takes the events of its
next step that has any, and those whom they infect add their own.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from gpu_twoc.backends.times import Times
from gpu_twoc.graph.contacts import LAST_STEP
from gpu_twoc.model.batch import Batch
from gpu_twoc.model.time.arrivals import Drawer, Infections


class _Events(NamedTuple):
    places: Tensor  # in a flat `[runs, nodes, contagions]`
    steps: Tensor
    weights: Tensor


def followed(batch: Batch, in_order: bool = True) -> Times:
    """Simulate a batch that has a course.

    Unless `in_order` or the end depends on them, steps above 0 are only marks.
    """
    batch = batch.spelled_out()
    shape, width = (batch.runs, batch.nodes, batch.contagions), batch.nodes * batch.contagions
    drawer, in_order = Drawer(batch), in_order or batch.depends_on_steps
    weights = None if batch.units is None else batch.placed(batch.units.targets).long()
    last = LAST_STEP if batch.max_steps is None else batch.max_steps
    seeds = _bits(batch.states, shape)
    waiting = ~seeds if batch.blocked is None else ~seeds & ~_bits(batch.blocked, shape)
    times, counts = seeds.int() - 1, torch.zeros_like(seeds, dtype=torch.int64)

    def place_of(some: Infections) -> Tensor:
        return some.runs * width + some.nodes * batch.contagions + some.contagions

    def infections_at(places: Tensor, steps: Tensor) -> Infections:
        pairs = places % width
        return Infections(places // width, pairs // shape[2], pairs % shape[2], steps)

    def events_of(places: Tensor) -> _Events:
        new = infections_at(places, times[places].long())
        sources, targets, steps, arcs = drawer.arrivals(new, lambda some: waiting[place_of(some)])
        reached = place_of(new.take(sources)._replace(nodes=targets))
        found = _Events(
            reached, steps, torch.ones_like(steps) if weights is None else weights[arcs]
        )
        if batch.coupled is None:
            return found
        again = _Events(places ^ 1, new.steps + 1, torch.zeros_like(places))
        return _joined(found, _taken(again, new.steps < last))

    events = events_of(seeds.nonzero()[:, 0])
    while len((events := _taken(events, waiting[events.places])).places):
        steps = events.steps if in_order else torch.ones_like(events.steps)
        runs = events.places // width
        now = steps.new_full((batch.runs,), LAST_STEP).scatter_reduce(0, runs, steps, "amin")
        taken = steps == now[runs]
        counts.index_add_(0, events.places[taken], events.weights[taken])
        places = events.places[taken].unique()
        some = infections_at(places, now[places // width])
        needed = batch.thresholds.expand(shape)[some[:3]]
        if batch.coupled is not None:
            both = (times[places ^ 1] >= 0) & (times[places ^ 1] < some.steps)
            needed = torch.where(both, batch.coupled.expand(shape)[some[:3]], needed)
        enough = counts[places] >= needed
        times[places[enough]], waiting[places[enough]] = some.steps[enough].int(), False
        events = _joined(_taken(events, ~taken), events_of(places[enough]))
    return Times(batch, times.view(shape))


def _bits(encoded: Tensor, shape: tuple[int, int, int]) -> Tensor:
    shifts = torch.arange(shape[2], dtype=torch.uint8, device=encoded.device)
    return (encoded[:, :, None] >> shifts & 1).bool().expand(shape).flatten()


def _taken(events: _Events, which: Tensor) -> _Events:
    places = which.nonzero()[:, 0]
    return _Events(*(one[places] for one in events))


def _joined(first: _Events, second: _Events) -> _Events:
    return _Events(*map(torch.cat, zip(first, second, strict=True)))
