"""A 256-bit value for Numba, which has no vector type of its own.

`Lanes` is an LLVM vector of 32 bytes: one AVX2 register, or two of SSE or NEON. It has the
operators `& | ^ ~`, and bytewise `+ << >>`. In memory it is a row of a `uint8 [rows, 32]` array,
and lane l is bit `l % 8` of byte `l // 8`. Some functions see it as 8 *words* of 32 bits. All
work only in compiled code, and check no bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global

BYTES = 32
WIDTH = 8 * BYTES
WORDS = BYTES // 4

_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_BYTE, BYTES)
_WORDS, _LONGS = ir.VectorType(_INT, WORDS), ir.VectorType(_LONG, WORDS)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@extending.register_model(LanesType)
class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


Lanes = LanesType()
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def _typed(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    """An intrinsic whose code is `emit(builder, *arguments)`, with arrays as their addresses."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return signature, generate


def _at(builder: Any, data: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _row(builder: Any, data: Any, row: Any) -> Any:
    return _at(builder, data, builder.mul(row, row.type(BYTES)))


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(picks))(picks))


def _repeat(builder: Any, value: Any, kind: Any = _VECTOR) -> Any:
    single = builder.insert_element(kind(None), value, _INT(0))
    return _shuffle(builder, single, single, [0] * kind.count)


def _nonzero(bits: int, builder: Any, vector: Any) -> Any:
    """An `int64` with bit i set where part i, of so many bits, is not zero."""
    parts = ir.VectorType(ir.IntType(bits), WIDTH // bits)
    differ = builder.icmp_unsigned("!=", builder.bitcast(vector, parts), parts(None))
    return builder.zext(builder.bitcast(differ, ir.IntType(parts.count)), _LONG)


def _on_words(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    """As `_typed`, with `Lanes` as vectors of words, and with a `uint32` repeated in one."""

    def on_words(builder: Any, *values: Any) -> Any:
        casts = {Lanes: builder.bitcast, types.uint32: partial(_repeat, builder)}
        pairs = zip(signature.args, values, strict=True)
        result = emit(builder, *(casts[k](x, _WORDS) if k in casts else x for k, x in pairs))
        return builder.bitcast(result, _VECTOR) if signature.return_type == Lanes else result

    return _typed(signature, on_words)


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """`rows[row]`."""
    return _typed(Lanes(rows, types.intp), lambda b, *at: b.load(_row(b, *at), align=1))


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """`rows[row] = value`."""
    signature = types.none(rows, types.intp, Lanes)
    return _typed(signature, lambda b, data, i, x: b.store(x, _row(b, data, i), align=1))


def _prefetch(rows: Any, locality: int) -> Any:
    def emit(builder: Any, data: Any, index: Any) -> None:
        address = builder.gep(data, [builder.mul(index, index.type(BYTES if rows.ndim > 1 else 1))])
        data = builder.bitcast(address, _BYTE.as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [data.type, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [data.type], kind)
        builder.call(hint, [data, _INT(0), _INT(locality), _INT(1)])  # to read, as data

    return _typed(types.none(rows, types.intp), emit)


@intrinsic
def prefetch(_: Any, rows: Any, row: Any) -> Any:
    """Start to bring `rows[row]` into the cache: a packed row, or an item of a flat array."""
    return _prefetch(rows, 3)


@intrinsic
def prefetch_far(_: Any, rows: Any, row: Any) -> Any:
    """The same, only as far as the second level, which can wait for more rows at once."""
    return _prefetch(rows, 2)


@intrinsic
def load_at(_: Any, array: Any, offset: Any) -> Any:
    """The 32 bytes from item `offset` on, in a contiguous array of any shape."""
    return _typed(Lanes(array, types.intp), lambda b, *at: b.load(_at(b, *at), align=1))


@intrinsic
def store_at(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write the 32 bytes from item `offset` on."""
    signature = types.none(array, types.intp, Lanes)
    return _typed(signature, lambda b, data, i, x: b.store(x, _at(b, data, i), align=1))


@intrinsic
def splat(_: Any, byte: Any) -> Any:
    """32 copies of a byte."""
    return _typed(Lanes(types.uint8), _repeat)


@intrinsic
def any_set(_: Any, value: Any) -> Any:
    """Whether any lane is set."""
    return _typed(
        types.boolean(Lanes), lambda b, x: b.icmp_unsigned("!=", _nonzero(64, b, x), _LONG(0))
    )


@intrinsic
def nonzero_bytes(_: Any, value: Any) -> Any:
    """An integer with bit i set where byte i is not zero."""
    return _typed(types.int64(Lanes), partial(_nonzero, 8))


@intrinsic
def swap_halves(_: Any, value: Any) -> Any:
    """Lanes 128 to 255, then lanes 0 to 127."""
    picks = [(i + BYTES // 2) % BYTES for i in range(BYTES)]
    return _typed(Lanes(Lanes), lambda b, x: _shuffle(b, x, x, picks))


def _two_shuffles(picks: list[int], step: int) -> tuple[Any, Any]:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        pair = [_shuffle(builder, x, y, [pick + more for pick in picks]) for more in (0, step)]
        return cgutils.pack_array(builder, pair)

    return _typed(types.UniTuple(Lanes, 2)(Lanes, Lanes), emit)


@intrinsic
def pair_halves(_: Any, first: Any, second: Any) -> Any:
    """The low halves of both, and their high halves."""
    return _two_shuffles([i // 16 * BYTES + i % 16 for i in range(BYTES)], 16)


@intrinsic
def interleave(_: Any, first: Any, second: Any) -> Any:
    """Within each half, the bytes of both in turns: the low 8 of each, and the high 8."""
    return _two_shuffles([i // 16 * 16 + i % 16 // 2 + i % 2 * BYTES for i in range(BYTES)], 8)


@intrinsic
def splat_word(_: Any, word: Any) -> Any:
    """8 copies of a word."""
    return _on_words(Lanes(types.uint32), lambda _, x: x)


@intrinsic
def word_at(_: Any, value: Any, place: Any) -> Any:
    """One of the words."""
    return _on_words(types.uint32(Lanes, types.int64), ir.IRBuilder.extract_element)


@intrinsic
def nonzero_words(_: Any, value: Any) -> Any:
    """An integer with bit i set where word i is not zero."""
    return _typed(types.int64(Lanes), partial(_nonzero, 32))


@intrinsic
def multiply(_: Any, first: Any, second: Any) -> Any:
    """The products of the words, modulo 2**32."""
    return _on_words(Lanes(Lanes, Lanes), ir.IRBuilder.mul)


@intrinsic
def shift_up(_: Any, value: Any, bits: Any) -> Any:
    """Each word `<< bits`."""
    return _on_words(Lanes(Lanes, types.uint32), ir.IRBuilder.shl)


@intrinsic
def shift_down(_: Any, value: Any, bits: Any) -> Any:
    """Each word `>> bits`."""
    return _on_words(Lanes(Lanes, types.uint32), ir.IRBuilder.lshr)


@intrinsic
def bytes_below(_: Any, first: Any, second: Any) -> Any:
    """255 in each byte of `first` that is less than that of `second`, and 0 in the others."""
    return _typed(Lanes(Lanes, Lanes), lambda b, *xs: b.sext(b.icmp_unsigned("<", *xs), _VECTOR))


@intrinsic
def words_below(_: Any, first: Any, second: Any) -> Any:
    """The same for words."""
    return _on_words(Lanes(Lanes, Lanes), lambda b, *xs: b.sext(b.icmp_unsigned("<", *xs), _WORDS))


@intrinsic
def add_words(_: Any, first: Any, second: Any) -> Any:
    """The sums of the words."""
    return _on_words(Lanes(Lanes, Lanes), ir.IRBuilder.add)


@intrinsic
def count_lanes(_: Any, value: Any) -> Any:
    """The number of lanes that are set."""
    whole, count = ir.IntType(WIDTH), ir.IntType(64)
    return _typed(types.int64(Lanes), lambda b, x: b.trunc(b.ctpop(b.bitcast(x, whole)), count))


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """The number of set bits of an integer."""
    return _typed(types.int64(types.int64), ir.IRBuilder.ctpop)


@intrinsic
def scale_words(_: Any, value: Any, terms: Any, offset: Any, most: Any) -> Any:
    """`min((low + span * word) >> shift, most)`, where each span is below 2**32.

    From item `offset` on, the `int64` terms are 8 lows, 8 spans and 8 shifts.
    """

    def emit(builder: Any, words: Any, data: Any, at: Any, largest: Any) -> Any:
        rows = builder.bitcast(builder.gep(data, [at]), _LONGS.as_pointer())
        low, span, shift = (builder.load(builder.gep(rows, [_INT(i)]), align=1) for i in range(3))
        span = builder.and_(span, _LONGS([2**32 - 1] * WORDS))
        x = builder.lshr(builder.add(low, builder.mul(span, builder.zext(words, _LONGS))), shift)
        largest = builder.zext(largest, _LONGS)
        x = builder.select(builder.icmp_signed("<", x, largest), x, largest)
        return builder.trunc(x, _WORDS)

    return _on_words(Lanes(Lanes, terms, types.intp, types.uint32), emit)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of an integer."""
    return _typed(types.int64(types.int64), lambda b, x: b.cttz(x, ir.IntType(1)(0)))


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Return `counter[0]`, an `int64`, and add 1 to it, atomically."""
    one = ir.IntType(64)(1)
    return _typed(types.int64(counter), lambda b, at: b.atomic_rmw("add", at, one, "monotonic"))


def _define(symbol: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Give `Lanes` an operator. It is lowered in place, which compiles faster than an overload."""
    signature, generate = _typed(Lanes(*operands), emit)
    template = type("LanesOperator", (ConcreteTemplate,), {"cases": [signature]})
    infer_global(symbol)(template)
    extending.lower_builtin(symbol, *operands)(generate)


for _symbol, _emit in [
    (operator.and_, ir.IRBuilder.and_),
    (operator.iand, ir.IRBuilder.and_),
    (operator.or_, ir.IRBuilder.or_),
    (operator.ior, ir.IRBuilder.or_),
    (operator.xor, ir.IRBuilder.xor),
    (operator.ixor, ir.IRBuilder.xor),
    (operator.add, ir.IRBuilder.add),
]:
    _define(_symbol, (Lanes, Lanes), _emit)
_define(operator.invert, (Lanes,), ir.IRBuilder.not_)
_define(
    operator.lshift, (Lanes, types.int64), lambda b, x, n: b.shl(x, _repeat(b, b.trunc(n, _BYTE)))
)
_define(
    operator.rshift, (Lanes, types.int64), lambda b, x, n: b.lshr(x, _repeat(b, b.trunc(n, _BYTE)))
)
