"""Operations on 32 draws at once, written in LLVM's terms, which it fits to the processor.

A *mask* has a bit for each of the 32. Arrays are contiguous, and nothing is checked. Looking up the
contacts is left to plain loops: on the processor that was tried, gathers took twice as long.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from gpu_twoc.model.time.draws import (
    ARC,
    LEAST_WAIT,
    LOGARITHM,
    LONGEST_GAP,
    MIXERS,
    ONE,
    ROOT,
    STRIDE,
)

WIDTH = 32
_PART = 8  # sums run along so many at a time
_INT, _LONG, _FLOAT = ir.IntType(32), ir.IntType(64), ir.FloatType()


def _operation(result: Any, *parameters: Any) -> Callable[[Any], Any]:
    """Make a function of a builder and values an intrinsic. An array comes as its address."""

    def typed(emit: Any, given: tuple[Any, ...]) -> tuple[Any, Any]:
        kinds = [one or own for one, own in zip(parameters, given, strict=True)]

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            plain = [
                value if one else context.make_array(kind)(context, builder, value).data
                for one, kind, value in zip(parameters, kinds, values, strict=True)
            ]
            return emit(builder, *plain)

        return result(*kinds), generate

    def decorate(emit: Any) -> Any:
        by_count = {  # Numba reads the number of arguments from the function
            1: lambda _, a: typed(emit, (a,)),
            2: lambda _, a, b: typed(emit, (a, b)),
            3: lambda _, a, b, c: typed(emit, (a, b, c)),
            6: lambda _, a, b, c, d, e, f: typed(emit, (a, b, c, d, e, f)),
        }
        return extending.intrinsic(by_count[len(parameters)])

    return decorate


def _like(value: Any, element: Any) -> Any:
    is_vector = isinstance(value.type, ir.VectorType)
    return ir.VectorType(element, value.type.count) if is_vector else element


def _constant(value: Any, number: float) -> Any:
    """A number in the type of a value."""
    number = float(np.float32(number)) if isinstance(number, float) else number
    is_vector = isinstance(value.type, ir.VectorType)
    return ir.Constant(value.type, [number] * value.type.count if is_vector else number)


def _picked(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(picks))(picks))


def _repeated(builder: Any, value: Any, count: int = WIDTH) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INT(0))
    return _picked(builder, one, one, [0] * count)


def _address(builder: Any, data: Any, kind: Any, row: int) -> Any:
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [_INT(row)])


def _load(builder: Any, data: Any, element: Any, row: int = 0) -> Any:
    return builder.load(_address(builder, data, ir.VectorType(element, WIDTH), row), align=4)


def _store(builder: Any, data: Any, value: Any, row: int = 0) -> None:
    builder.store(value, _address(builder, data, value.type, row), align=4)


def _mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, _INT), _LONG)


def _at_most(builder: Any, value: Any, most: float) -> Any:
    bar = _constant(value, float(most))
    return builder.select(builder.fcmp_ordered("<", value, bar), value, bar)


def _waits(builder: Any, low: Any, high: Any) -> Any:
    """From the halves of streams, with the strides added. For one number or a vector."""

    def shifted(x: Any, bits: int) -> Any:
        return builder.xor(x, builder.lshr(x, _constant(x, bits)))

    x = builder.xor(builder.mul(shifted(low, 16), _constant(low, MIXERS[0])), high)
    return _waits_of_bits(
        builder, shifted(builder.mul(shifted(x, 15), _constant(x, MIXERS[1])), 16)
    )


def _waits_of_bits(builder: Any, x: Any) -> Any:
    real, odd = _like(x, _FLOAT), builder.or_(builder.lshr(x, _constant(x, 1)), _constant(x, 1))
    bits = builder.add(builder.bitcast(builder.sitofp(odd, real), x.type), _constant(x, ONE - ROOT))
    f = builder.add(builder.and_(bits, _constant(x, 2**23 - 1)), _constant(x, ROOT))
    f = builder.bitcast(f, real)
    f = builder.fsub(f, _constant(f, 1.0))
    logarithm = builder.fmul(f, _constant(f, LOGARITHM[0]))
    for coefficient in LOGARITHM[1:]:
        logarithm = builder.fmul(builder.fadd(logarithm, _constant(f, coefficient)), f)
    whole = builder.sub(_constant(x, 127 + 31), builder.lshr(bits, _constant(x, 23)))
    waits = builder.fsub(builder.sitofp(whole, real), logarithm)
    return builder.fadd(waits, _constant(f, LEAST_WAIT))


def _halves(builder: Any, stream: Any, k: Any) -> tuple[Any, Any]:
    low = builder.trunc(builder.add(stream, builder.mul(k, _LONG(STRIDE))), _INT)
    return low, builder.trunc(builder.lshr(stream, _LONG(32)), _INT)


@_operation(types.float32, types.uint64, types.int64)
def wait(builder: Any, stream: Any, k: Any) -> Any:
    """`wait(stream, k)`: a single one."""
    return _waits(builder, *_halves(builder, stream, k))


@_operation(types.float32, types.int64)
def wait_of_bits(builder: Any, x: Any) -> Any:
    """`wait_of_bits(x)`: a single one, from the low 32 bits."""
    return _waits_of_bits(builder, builder.trunc(x, _INT))


@_operation(types.int64, None, types.int64, types.uint64, types.int64, types.float32, types.int64)
def draw_points(
    builder: Any, points: Any, at: Any, stream: Any, k: Any, scale: Any, last: Any
) -> Any:
    """`draw_points(points, at, stream, k, scale, last)`: the running sums of the gaps from k on.

    They may wrap, but only after one that is 2**60 or more beyond the `last`. Returns the new last.
    """
    points = builder.gep(points, [at])
    low, high = (_repeated(builder, half) for half in _halves(builder, stream, k))
    low = builder.add(low, low.type([lane * STRIDE % 2**32 for lane in range(WIDTH)]))
    gaps = builder.fmul(_waits(builder, low, high), _repeated(builder, scale))
    gaps = builder.fptosi(_at_most(builder, gaps, LONGEST_GAP), _like(gaps, _LONG))
    before = _repeated(builder, last, _PART)
    for row in range(WIDTH // _PART):
        sums = _picked(builder, gaps, gaps, [row * _PART + lane for lane in range(_PART)])
        for reach in 1, 2, 4:
            earlier = [_PART - reach + lane for lane in range(_PART)]
            sums = builder.add(sums, _picked(builder, sums.type(None), sums, earlier))
        _store(builder, points, sums := builder.add(sums, before), row)
        before = _picked(builder, sums, sums, [_PART - 1] * _PART)
    return builder.extract_element(before, _INT(0))


@_operation(types.int64, None, types.int64, types.int64)
def below(builder: Any, points: Any, at: Any, bar: Any) -> Any:
    """`below(points, at, bar)`: how many come before the first that is not below the bar."""
    points = builder.gep(points, [at])
    flags = builder.icmp_signed("<", _load(builder, points, _LONG), _repeated(builder, bar))
    return builder.cttz(builder.not_(_mask(builder, flags)), ir.IntType(1)(0))


@_operation(types.int64, None, None)
def next_arcs(builder: Any, numbers: Any, floats: Any) -> Any:
    """`next_arcs(numbers, floats)`: take 32 nodes to their next live arc; the mask of who has one.

    The rows of `numbers` are the halves of their streams, their last arc and the end of their arcs.
    Those of `floats` are their scales, and the waits that are drawn here.
    """
    low, high, arcs, ends = (_load(builder, numbers, _INT, row) for row in range(4))
    _store(builder, floats, waits := _waits(builder, low, high), 1)
    _store(builder, numbers, builder.add(low, _constant(low, STRIDE)))
    gaps = builder.fmul(waits, _load(builder, floats, _FLOAT))
    dead = _at_most(builder, builder.fmul(gaps, _constant(gaps, 1 / ARC)), 2**28)
    arcs = builder.add(builder.add(arcs, _constant(arcs, 1)), builder.fptosi(dead, arcs.type))
    _store(builder, numbers, arcs, 2)
    return _mask(builder, builder.icmp_signed("<", arcs, ends))
