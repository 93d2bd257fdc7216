"""What is drawn for time: a pure function of a key, a sample, a contagion and a node.

This definition is part of the interface, and never changes. It draws a node's successes and not its
tries, so an outbreak costs as much as it has successes. With `mix` and GOLDEN of `model/draws.py`:

    spice(s, c)   mix(mix(key + 2 * GOLDEN) + (s * 8 + c) * GOLDEN), for sample s and contagion c
    own(u)        mix(spice + (u + 1) * GOLDEN), for node u
    wait(x)       an exponential draw from 32 bits x: 1 + 2**30 * log2(2**32 / (x + 1)), with the
                  logarithm interpolated in whole numbers as `waits` does it
    gap(i, k)     wait(the high half of mix(own + (i * 2**16 + k) * GOLDEN)) * scale, rounded down
                  and at most 2**60, for k from 1

A random start is `mix(spice(s, 0))` over 2**64, times the last step and rounded down, on 53 bits.
A drawn period is the gamma quantile of a wait: of the high half of `own` for the infectious period,
and of the low half for the latent one. `periods` interpolates it and rounds it up.

On a timed graph a node's tries lie along a line (see `lines.py`), lap after lap if there is a
cycle. The line is cut into cells. Cell i has a point after each of its gaps, for as long as those
stay within it, and a try succeeds if a point lies on it. Since a cell can be drawn alone, it does
not matter when the node is infected. The last lap is the last to end by 2**61.

On a graph without times, a node's arcs lie along the line, and each is divided evenly among the
node's D infectious steps. The gaps are those of cell 0, with scale / D. The first begins at 0, and
each later one at the end of the arc on which the last point fell.

There is one exception, in which an arc has the number x that it has in a model without time: if D
is 1, or if D is fixed and all arcs have one chance. The arc is then live if x is below the limit
for D tries, from the step into which `wait(2**32 - 1 - 2 * x) * scale` falls, with a step as long
as `ARC`.

Floats are only multiplied and divided, which rounds alike on every device. The functions here are
in torch, with unsigned numbers held in `int64`.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np
import torch
from torch import Tensor

from gpu_twoc.graph.contacts import LAST_STEP
from gpu_twoc.model.draws import GOLDEN, MIXERS, mix
from gpu_twoc.runtime.arrays import Array

TRY_BITS, ARC_BITS = 24, 32  # of the length of a try on a timed graph, and else of an arc
ARC = 2**ARC_BITS
HALVING = 2**30  # a wait is longer than this half of the time
SURE = 33.0  # halvings, which no wait reaches
LONGEST_GAP, HORIZON = 2**60, 2**61
CELL_BITS = 16  # of the number of a gap in its cell
FRACTION_BITS = 15  # of a step, in a quantile

_LOW = 2**32 - 1
_KNOTS = 35 * 64 + 2  # 64 for each doubling of a wait


def spice_base(key: int) -> Array:
    """`mix(key + 2 * GOLDEN)`, `uint64 [1]`."""
    return mix(np.array([(key + 2 * GOLDEN) % 2**64], np.uint64))


def spices(key: int, samples: Array, contagions: int) -> Array:
    """`uint64 [samples, contagions]`."""
    counters = samples[:, None] * 8 + np.arange(contagions)
    return mix(spice_base(key) + counters.view(np.uint64) * np.uint64(GOLDEN))


def random_starts(key: int, samples: Array, steps: int) -> Array:
    """`int64 [samples]`, from 0 to below `steps`."""
    bits = (mix(spices(key, samples, 1)[:, 0]) >> np.uint64(11)).view(np.int64)
    return np.asarray(bits * (steps / 2**53), np.int64)


def halvings(chances: Array) -> Array:
    """How often a try with each chance halves the odds of escape, in single precision."""
    with np.errstate(divide="ignore"):
        exact = np.log1p(-chances) / -math.log(2)
    return np.asarray(np.minimum(exact, SURE).astype(np.float32), np.float64)


def spacing(chance: float | None, timed: bool) -> tuple[float, int]:
    """The scale of the gaps for tries with this chance, and the bits of a cell's length.

    A cell is 8 to 16 halvings long. With no chance, the arcs' lengths are their halvings.
    """
    rate = 1.0 if chance is None else float(halvings(np.array(chance)))
    scale = (2**TRY_BITS if timed else ARC) / HALVING / rate if rate else LONGEST_GAP
    bits = min(TRY_BITS + 4 - math.frexp(rate)[1], 60) if rate else 60
    return scale, -1 if chance == 1 else bits


@cache
def logarithms() -> Array:
    """Of 4,097 even steps from 1 to 2, `int32`. Between them, a density errs by 0.012% at most."""
    return np.asarray(np.rint(np.log2(1 + np.arange(4097) / 4096) * HALVING), np.int32)


@lru_cache(64)
def quantiles(mean: float, shape: float | None) -> Array:
    """The period at each knot of a wait, `int64`; zeros for a fixed period."""
    if shape is None:
        return np.zeros(_KNOTS, np.int64)
    doublings, parts = np.divmod(np.arange(_KNOTS), 64)
    values = np.ldexp(1 + parts / 64, doublings) * (math.log(2) / HALVING)
    if shape != 1:
        from scipy.special import gammainccinv

        values = gammainccinv(shape, np.exp(-values)) / shape
    return np.asarray(np.rint(np.minimum(values * mean, LAST_STEP) * 2**FRACTION_BITS), np.int64)


def mixed(base: Tensor, counter: Tensor) -> Tensor:
    """`mix(base + counter * GOLDEN)`."""
    x = base + counter * (GOLDEN - 2**64)
    x = (x ^ (x >> 30 & 2**34 - 1)) * (MIXERS[0] - 2**64)
    x = (x ^ (x >> 27 & 2**37 - 1)) * (MIXERS[1] - 2**64)
    return x ^ (x >> 31 & 2**33 - 1)


def waits(logs: Tensor, x: Tensor) -> Tensor:
    """`wait` of the low 32 bits of each number."""
    bits = ((x & _LOW) + 1).double().view(torch.int64)
    place, rest = bits >> 40 & 4095, bits >> 20 & 2**20 - 1
    below = logs[place].long()
    whole = 1023 + 32 - (bits >> 52)
    return 1 + whole * HALVING - below - ((logs[place + 1] - below) * rest >> 20)


def gaps(logs: Tensor, own: Tensor, counter: Tensor, scale: Tensor) -> Tensor:
    """`gap(i, k)`, where the counter is `i * 2**16 + k`."""
    wait = waits(logs, mixed(own, counter) >> 32)
    return (wait.double() * scale).clamp(max=LONGEST_GAP).long()


def periods(tables: Tensor, rows: Tensor, wait: Tensor) -> Tensor:
    """The period for each wait, by its row of `quantiles`."""
    bits = wait.double().view(torch.int64)
    place, rest = (bits >> 46) - 1023 * 64, bits >> 30 & 2**16 - 1
    below = tables[rows, place]
    exact = below + ((tables[rows, place + 1] - below) * rest >> 16)
    return ((exact - 1 >> FRACTION_BITS) + 1).clamp(min=1)
