"""Annealing a plan in a forest, at a price for each vaccination.

The energy is the cost of the clusters plus the price of the vaccinations. Heat is counted in
vaccinations. Single changes cannot undo or move a wall between two clusters, since each of its
nodes looks as valuable as the whole wall. So two compound moves do that: one gives a wall up, and
the other steps it to one side.
"""

from __future__ import annotations

import math

import numpy as np

from gpu_twoc.blocking.search.clusters.forest import (
    CLUSTER,
    GIVEN,
    OUT,
    TOUCHED,
    WORK,
    Forest,
    around,
    forget_touched,
    worth,
)
from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, kernel, uint32
from gpu_twoc.runtime.jit.heap import entry, heapify, node_of, pop, sift_down
from gpu_twoc.runtime.jit.splitmix import next_uniform

_WIDEST_WALL, _WIDEST_STEP = 200, 6  # in vaccinations
_GIVING_UP, _STEPPING = 0.3, 0.6  # how often each is tried; the first, less for a valuable wall
_STEERING = 10.0  # a plan that is 1% above its budget raises the price by so many percent


@kernel
def measure(forest: Forest, nodes: Array, flip: bool, worths: Array) -> None:
    """Note what each of some vaccinations is worth, and with `flip`, change them in turn."""
    for node in nodes:
        worths[node] = worth(forest, node, flip)


@kernel
def sweep(
    forest: Forest,
    pool: Array,
    worths: Array,
    budget: int,
    price: float,
    heat: float,
    memory: float,
    walls: bool,
) -> float:
    """Offer each node of the pool a change, and return the price, steered towards the budget.

    `worths` are averages, in which the past has the weight `memory`.
    """
    changed = np.empty(_WIDEST_WALL, np.int64)
    for node in pool:
        odds = next_uniform(forest.random)
        noise = heat * math.log((odds + 1e-18) / (1 - odds))
        excess = (forest.totals[GIVEN] - budget) / (budget + 10)
        now = price * math.exp(min(max(_STEERING * excess, -1.0), 1.0))
        worths[node] = own = memory * worths[node] + (1 - memory) * worth(forest, node, False)
        if (own > now * (1 + noise)) != forest.plan[node]:
            worth(forest, node, True)
        elif walls and forest.plan[node] and own > now:
            slack = -heat * math.log(1 - next_uniform(forest.random))
            if next_uniform(forest.random) * own < _GIVING_UP * now and own < now * _WIDEST_WALL:
                _give_up(forest, node, now, slack, changed)
            elif next_uniform(forest.random) < _STEPPING:
                _step_aside(forest, node, now, slack, changed)
    excess = (forest.totals[GIVEN] - budget) / (budget + 10)
    return price * math.exp(min(max(_STEERING / 3 * excess, -0.3), 0.3))


@callee
def _give_up(forest: Forest, node: int, price: float, slack: float, changed: Array) -> None:
    """Take back a vaccination, and all that this makes worth less than their price."""
    forget_touched(forest)
    rise, changed[0], count, at = worth(forest, node, True) / price - 1, node, 1, 0
    while at < forest.totals[TOUCHED] and count < len(changed):
        other = int64(forest.touched[at])
        at += 1
        if forest.plan[other] and worth(forest, other, False) < price:
            rise += worth(forest, other, True) / price - 1
            changed[count] = other
            count += 1
    if rise > slack:
        _undo(forest, changed, count)


@callee
def _step_aside(forest: Forest, node: int, price: float, slack: float, changed: Array) -> None:
    """Vaccinate a node's neighbours in one cluster of one copy, and take its own back."""
    copies, vertices = forest.copies, forest.vertices
    vertex = uint32(node * copies + int(next_uniform(forest.random) * copies))
    links, side, count = around(forest, vertex), OUT, 0
    if len(links):
        pick = forest.starts[vertex] + int(next_uniform(forest.random) * len(links))
        side = vertices[forest.links[pick], CLUSTER]
    if side == OUT:
        return
    forest.totals[WORK] += len(links)
    for link in links:
        if vertices[forest.links[link], CLUSTER] == side:
            if count > 1 + slack or count == _WIDEST_STEP:
                return
            changed[count] = forest.links[link] // copies
            if forest.barred[changed[count]]:
                return
            count += 1
    rise = 0.0
    for at in range(count):
        rise += 1 - worth(forest, changed[at], True) / price
    if rise + worth(forest, node, False) / price - 1 <= slack:
        worth(forest, node, True)
    else:
        _undo(forest, changed, count)


@inlined
def _undo(forest: Forest, changed: Array, count: int) -> None:
    for at in range(count - 1, -1, -1):
        worth(forest, changed[at], True)


@kernel
def settle(forest: Forest, nodes: Array, worths: Array, budget: int) -> None:
    """Meet the budget greedily, by changing some of these nodes: all vaccinated, or all not.

    A worth is measured again when its node is the best, so one that has improved may be missed.
    """
    sign = -1.0 if forest.totals[GIVEN] > budget else 1.0
    heap, size = np.empty(len(nodes), np.int64), 0
    for node in nodes:
        heap[size] = _entry(sign, worths[node], node)
        size += 1
    heapify(heap, size)
    while size and forest.totals[GIVEN] != budget:
        node = node_of(heap[0])
        worths[node] = worth(forest, node, False)
        heap[0] = _entry(sign, worths[node], node)
        sift_down(heap, size, int64(0))
        if node_of(heap[0]) == node:
            size = pop(heap, size)
            if sign < 0 or worths[node] > 0:
                worth(forest, node, True)


@inlined
def _entry(sign: float, value: float, node: int) -> int:
    return entry(int(sign * math.log(max(value, 1e-30)) * 2**24), node)
