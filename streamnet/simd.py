"""SIMD: sixteen numbers at once, inside kernels.

The compiler's own vectoriser spends half of a hundred-node loop on checks and remainders, and may
not vectorise a sum at all. `Lanes` is an LLVM vector with `+ - * /`. LLVM maps it to whatever
registers the processor has, and the order of every sum is fixed, so all processors agree.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_QUARTER = WIDTH // 4
TAG_BITS = (1 << 16) - 1
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_SMALL = ir.IntType(32)
Lanes = Any  # What kernels call the type in their annotations.
Writer = Callable[..., Any]


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType("Lanes")


def _operation(result: Any, *parameters: Any) -> Callable[[Writer], Callable[..., Any]]:
    """Make a function that writes LLVM code callable from kernels, with these types."""

    def define(write: Writer) -> Callable[..., Any]:
        def typed(typing_context: Any, *_: Any) -> Any:
            signature = result(types.StarArgTuple.from_types(parameters))
            return signature, emit

        def emit(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            values = cgutils.unpack_tuple(builder, packed[0])
            for place, kind in enumerate(parameters):
                if isinstance(kind, types.Array):
                    values[place] = context.make_array(kind)(context, builder, values[place])
            return write(builder, *values) or context.get_dummy_value()

        typed.__name__ = write.__name__
        operation: Callable[..., Any] = intrinsic(typed)
        return operation

    return define


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _SMALL(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_SMALL, WIDTH)(None))


def _places(builder: Any, start: Any) -> Any:
    return builder.add(_spread(builder, start), _INTEGERS(list(range(WIDTH))))


def _masked(builder: Any, row: Any, start: Any) -> tuple[Any, Any]:
    """The address of `row[start]`, and which lanes from there lie inside the row."""
    address = builder.bitcast(builder.gep(row.data, [start]), _FLOATS.as_pointer())
    length = _spread(builder, builder.extract_value(row.shape, 0))
    return address, builder.icmp_signed("<", _places(builder, start), length)


def _has_room(builder: Any, row: Any, start: Any, count: int) -> Any:
    end = builder.add(start, start.type(count))
    return builder.icmp_signed("<=", end, builder.extract_value(row.shape, 0))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _pick(builder: Any, comparison: str, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, one, other), one, other)


def _fold(builder: Any, lanes: Any, join: Writer) -> Any:
    for half in (8, 4, 2, 1):
        turn = ir.VectorType(_SMALL, WIDTH)([(lane + half) % WIDTH for lane in range(WIDTH)])
        lanes = join(lanes, builder.shuffle_vector(lanes, lanes, turn))
    return builder.extract_element(lanes, _SMALL(0))


@_operation(_LANES, types.float64)
def every(builder: Any, value: Any) -> Any:
    """The same value in each lane."""
    return _spread(builder, value)


@_operation(_LANES, types.float64[::1], types.int64)
def load(builder: Any, row: Any, start: Any) -> Any:
    """`row[start : start + WIDTH]`, with zeros past the row's end."""
    address, inside = _masked(builder, row, start)
    name, lanes = "llvm.masked.load.v16f64.p0", cgutils.alloca_once(builder, _FLOATS)
    with builder.if_else(_has_room(builder, row, start, WIDTH)) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=8), lanes)
        with part:
            values = _call(builder, name, _FLOATS, address, _SMALL(8), inside, _FLOATS(None))
            builder.store(values, lanes)
    return builder.load(lanes)


@_operation(types.void, types.float64[::1], types.int64, _LANES)
def store(builder: Any, row: Any, start: Any, lanes: Any) -> None:
    """Write `row[start : start + WIDTH]`, up to the row's end. Masked stores are slow on AMD."""
    for first in range(0, WIDTH, _QUARTER):
        places = range(first, first + _QUARTER)
        with builder.if_else(_has_room(builder, row, start, places.stop)) as (whole, part):
            with whole:
                chosen = ir.VectorType(_SMALL, _QUARTER)(list(places))
                values = builder.shuffle_vector(lanes, lanes, chosen)
                address = builder.gep(builder.gep(row.data, [start]), [_SMALL(first)])
                builder.store(values, builder.bitcast(address, values.type.as_pointer()), align=8)
            with part:
                for lane in places[:-1]:
                    with builder.if_then(_has_room(builder, row, start, lane + 1)):
                        address = builder.gep(builder.gep(row.data, [start]), [_SMALL(lane)])
                        builder.store(builder.extract_element(lanes, _SMALL(lane)), address)


@_operation(_LANES, _LANES, types.int64, types.int64)
def tagged(builder: Any, lanes: Any, start: Any, end: Any) -> Any:
    """Put each lane's place, from `start` on, in its lowest bits. From `end` on, it is infinite."""
    places = _places(builder, start)
    bits = builder.and_(builder.bitcast(lanes, _INTEGERS), _INTEGERS([~TAG_BITS] * WIDTH))
    marked = builder.bitcast(builder.or_(bits, places), _FLOATS)
    inside = builder.icmp_signed("<", places, _spread(builder, end))
    return builder.select(inside, marked, _FLOATS([float("inf")] * WIDTH))


@_operation(types.int64, types.float64)
def tag_of(builder: Any, value: Any) -> Any:
    """The place that `tagged` put in a value."""
    return builder.and_(builder.bitcast(value, ir.IntType(64)), ir.IntType(64)(TAG_BITS))


@_operation(_LANES, _LANES, _LANES)
def lesser(builder: Any, one: Any, other: Any) -> Any:
    """The minimum, lane by lane."""
    return _pick(builder, "<", one, other)


@_operation(_LANES, _LANES, _LANES)
def greater(builder: Any, one: Any, other: Any) -> Any:
    """The maximum, lane by lane."""
    return _pick(builder, ">", one, other)


@_operation(_LANES, _LANES, types.float64, _LANES)
def replaced(builder: Any, lanes: Any, value: Any, others: Any) -> Any:
    """The lanes, with those that equal `value` taken from `others`."""
    return builder.select(builder.fcmp_ordered("==", lanes, _spread(builder, value)), others, lanes)


@_operation(types.float64, _LANES)
def least(builder: Any, lanes: Any) -> Any:
    """The smallest lane."""
    return _fold(builder, lanes, lambda one, other: _pick(builder, "<", one, other))


@_operation(types.float64, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return _fold(builder, lanes, builder.fadd)


def _define_arithmetic(symbol: Any, instruction: str) -> None:
    apply = _operation(_LANES, _LANES, _LANES)(
        lambda builder, one, other: getattr(builder, instruction)(one, other)
    )

    def choose(one, other):  # type: ignore[no-untyped-def]  # numba compares it with the lambda.
        return (lambda one, other: apply(one, other)) if one == other == _LANES else None

    overload(symbol, inline="always")(choose)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
