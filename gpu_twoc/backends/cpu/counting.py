"""Bit-sliced counting: a number for each lane, as planes that each hold one of its bits.

The three low planes stay in registers, and take two rows at a time. They carry only once in eight
rows, so whatever lies above them is needed only that often (as in Harley and Seal's population
count).
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from gpu_twoc.runtime.arrays import Array
from gpu_twoc.runtime.jit.compiler import callee, inlined, int64, kernel, uint64
from gpu_twoc.runtime.jit.lanes import (
    BYTES,
    any_set,
    load,
    lowest_bit,
    nonzero_bytes,
    splat,
    store,
)

LOW, MAX_PLANES = 3, 32
# The low planes, an array that holds the higher ones, and how many those are.
Counter: TypeAlias = tuple[tuple[Any, Any, Any], Array, int]


@inlined
def run_out(rows: Array, picks: Array, span: tuple[Any, Any], wanted: Any, counter: Counter) -> Any:
    """The wanted lanes in which a counter falls below 0 as the rows in a span of `picks` come off.

    It stops once all have.
    """
    (ones, twos, fours), spill, higher = counter
    (at, end), short = span, wanted
    while at + uint64(8) <= end:
        ones, twos, early = subtract_four(rows, picks, at, ones, twos)
        ones, twos, late = subtract_four(rows, picks, at + uint64(4), ones, twos)
        fours, borrow = subtract(fours, early, late)
        short &= ~borrow_higher(spill, higher, borrow)
        if not any_set(short):
            return wanted
        at += uint64(8)
    early = late = splat(0)
    if at + uint64(4) <= end:
        ones, twos, early = subtract_four(rows, picks, at, ones, twos)
        at += uint64(4)
    for _ in range(3):
        if at < end:
            ones, twos, borrow = subtract_one(load(rows, picks[at]), ones, twos)
            late |= borrow
            at += uint64(1)
    return wanted & (~short | borrow_higher(spill, higher, subtract(fours, early, late)[1]))


@inlined
def subtract(plane: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """A full subtractor in each lane: the new plane, and the borrow."""
    odd = first ^ second
    return plane ^ odd, first & second | ~plane & odd


@inlined
def subtract_one(row: Any, ones: Any, twos: Any) -> Any:
    """Take a row off the two lowest planes: those planes, and the borrow."""
    ones, borrow = subtract(ones, row, splat(0))
    twos, borrow = subtract(twos, borrow, splat(0))
    return ones, twos, borrow


@inlined
def _row(rows: Array, picks: Array | None, at: Any) -> Any:
    if picks is None:
        return load(rows, at)
    return load(rows, picks[at])


@inlined
def subtract_four(rows: Array, picks: Array | None, at: Any, ones: Any, twos: Any) -> Any:
    """The same for four rows: those from `at` on, or those that `picks` has from there."""
    ones, early = subtract(ones, _row(rows, picks, at), _row(rows, picks, at + uint64(1)))
    at += uint64(2)
    ones, late = subtract(ones, _row(rows, picks, at), _row(rows, picks, at + uint64(1)))
    twos, borrow = subtract(twos, early, late)
    return ones, twos, borrow


@inlined
def borrow_higher(spill: Array, higher: int, borrow: Any) -> Any:
    """Take a borrow through the higher planes, and return what leaves the top."""
    for plane in range(higher):
        bits, borrow = subtract(load(spill, plane), borrow, splat(0))
        store(spill, plane, bits)
    return borrow


def new_scratch() -> Array:
    """What `add_counts` works in, and leaves as it was: a byte for each lane, by its bit."""
    return np.zeros((8, BYTES), np.uint8)


@kernel
def tally(rows: Array, totals: Array, at: int, scratch: Array) -> None:
    """Add the number of rows in which each lane is set to `totals[at]`, `int64 [256]`."""
    add_counts(rows, len(rows), totals, at, scratch)


@callee
def add_counts(rows: Array, count: int, totals: Array, at: int, scratch: Array) -> None:
    """The same for the first rows. They are subtracted from all ones, to count upwards."""
    ones = twos = fours = splat(255)
    whole = count - count % 8
    for first in range(0, whole, 8 * 255):
        for row in range(first, min(first + 8 * 255, whole), 8):
            ones, twos, early = subtract_four(rows, None, uint64(row), ones, twos)
            ones, twos, late = subtract_four(rows, None, uint64(row + 4), ones, twos)
            fours, eights = subtract(fours, early, late)
            _add_bytes(scratch, eights, int64(0))
        _flush(scratch, totals, at, int64(3))
    if whole:
        for bit, plane in enumerate((ones, twos, fours)):
            _add_bytes(scratch, ~plane, bit)
    for row in range(whole, count):
        _add_bytes(scratch, load(rows, row), int64(0))
    _flush(scratch, totals, at, int64(0))


@inlined
def _add_bytes(scratch: Array, lanes: Any, shift: int) -> None:
    for bit in range(8):
        store(scratch, bit, load(scratch, bit) + ((lanes >> bit & splat(1)) << shift))


@callee
def _flush(scratch: Array, totals: Array, at: int, shift: int) -> None:
    for bit in range(8):
        used = nonzero_bytes(load(scratch, bit))
        while used:
            byte = lowest_bit(used)
            used &= used - 1
            totals[uint64(at), uint64(8 * byte + bit)] += int64(scratch[bit, uint64(byte)]) << shift
        store(scratch, bit, splat(0))
