"""SIMD: many numbers at once, inside kernels.

The compiler's own vectoriser spends half of a short loop on checks and remainders, and may not
vectorise a sum at all. These are LLVM vectors with `+ - * /`, in which a number stands for itself
in each lane. LLVM maps them to whatever registers the processor has, and the order of every sum is
fixed, so all processors agree.

- `Lanes` are sixteen doubles, for long rows.
- An `Octet` is eight, for the simplices at a node.
- A `Quad` is four, for rows of a few features, which are `padded` to a multiple of four.
- `Singles` are 64 numbers in single precision, to screen many nodes before an exact look at few.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from streamnet.compiled import inline_kernel

WIDTH, OCTET, QUAD, SINGLES = 16, 8, 4, 64
_SMALL, _LARGE = ir.IntType(32), ir.IntType(64)
_RANKS = ir.VectorType(_SMALL, SINGLES)
_ROW, _PLACE = types.float64[::1], types.int64
Octet = Any  # What kernels call the type in their annotations.
Writer = Callable[..., Any]


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, element: Any, count: int) -> None:
        super().__init__(name)
        self.llvm = ir.VectorType(element, count)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


_LANES = _Vector("Lanes", ir.DoubleType(), WIDTH)
_OCTET = _Vector("Octet", ir.DoubleType(), OCTET)
_QUAD = _Vector("Quad", ir.DoubleType(), QUAD)
_SINGLES = _Vector("Singles", ir.FloatType(), SINGLES)


@inline_kernel
def padded(size: int, multiple: int = QUAD) -> int:
    """The size rounded up to whole vectors."""
    return -(-size // multiple) * multiple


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


def _kind_among(operands: Any) -> Any:
    """The one kind of vector among vectors and numbers, if that is what they are."""
    kinds = {each for each in operands if not isinstance(each, types.Number)}
    return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), _Vector) else None


def _vectors(context: Any, builder: Any, operands: Any, values: Any) -> list[Any]:
    count = _kind_among(operands).llvm.count
    return [
        _spread(builder, context.cast(builder, value, kind, types.float64), count)
        if isinstance(kind, types.Number)
        else value
        for kind, value in zip(operands, values, strict=True)
    ]


def _lanewise(write: Writer) -> Callable[..., Any]:
    """Like `_operation`, for vectors of any one kind, and numbers."""

    def typed(typing_context: Any, *operands: Any) -> Any:
        kind = _kind_among(operands)
        return kind and (kind(types.StarArgTuple.from_types(operands)), emit)

    def emit(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        values = cgutils.unpack_tuple(builder, packed[0])
        return write(builder, *_vectors(context, builder, signature.args[0], values))

    typed.__name__ = write.__name__
    operation: Callable[..., Any] = intrinsic(typed)
    return operation


def _spread(builder: Any, value: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, count)(None), value, _SMALL(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_SMALL, count)(None))


def _counting(builder: Any, start: Any, count: int) -> Any:
    steps = ir.VectorType(start.type, count)(list(range(count)))
    return builder.add(_spread(builder, start, count), steps)


def _address(builder: Any, row: Any, start: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(row.data, [start]), vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _pick(builder: Any, comparison: str, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, one, other), one, other)


def _fold(builder: Any, lanes: Any, join: Writer) -> Any:
    count = half = lanes.type.count
    while half := half // 2:
        turn = ir.VectorType(_SMALL, count)([(lane + half) % count for lane in range(count)])
        lanes = join(lanes, builder.shuffle_vector(lanes, lanes, turn))
    return builder.extract_element(lanes, _SMALL(0))


def _basics(kind: _Vector) -> list[Callable[..., Any]]:
    """The operations that vectors of doubles have, whatever their length."""
    vector, count = kind.llvm, kind.llvm.count

    @_operation(kind, types.float64)
    def every(builder: Any, value: Any) -> Any:
        """The same value in each lane."""
        return _spread(builder, value, count)

    @_operation(kind, _ROW, _PLACE)
    def load(builder: Any, row: Any, start: Any) -> Any:
        """The row's values from `start` on. It must have enough."""
        return builder.load(_address(builder, row, start, vector), align=8)

    @_operation(kind, _ROW, _PLACE, types.float64)
    def load_rest(builder: Any, row: Any, start: Any, filler: Any) -> Any:
        """The same, with the filler past the row's end."""
        length = _spread(builder, builder.extract_value(row.shape, 0), count)
        inside = builder.icmp_signed("<", _counting(builder, start, count), length)
        address, name = _address(builder, row, start, vector), f"llvm.masked.load.v{count}f64.p0"
        fillers = _spread(builder, filler, count)
        return _call(builder, name, vector, address, _SMALL(8), inside, fillers)

    @_operation(types.void, _ROW, _PLACE, kind)
    def store(builder: Any, row: Any, start: Any, lanes: Any) -> None:
        """Write the row from `start` on. It must have room."""
        builder.store(lanes, _address(builder, row, start, vector), align=8)

    @_operation(types.float64, kind)
    def total(builder: Any, lanes: Any) -> Any:
        """The sum of the lanes."""
        return _fold(builder, lanes, builder.fadd)

    return [every, load, load_rest, store, total]


every, load, load_rest, store, total = _basics(_LANES)
octet, load_octet, _, store_octet, _ = _basics(_OCTET)
quad, load_quad, load_quad_rest, store_quad, quad_total = _basics(_QUAD)


@_lanewise
def lesser(builder: Any, one: Any, other: Any) -> Any:
    """The minimum."""
    return _pick(builder, "<", one, other)


@_lanewise
def greater(builder: Any, one: Any, other: Any) -> Any:
    """The maximum."""
    return _pick(builder, ">", one, other)


@_lanewise
def where_above(builder: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    """`then if one > other else otherwise`."""
    return builder.select(builder.fcmp_ordered(">", one, other), then, otherwise)


@_lanewise
def where_known(builder: Any, row: Any, values: Any) -> Any:
    """The values, with 0 in the lanes in which the row is NaN."""
    return builder.select(builder.fcmp_ordered("ord", row, row), values, values.type(None))


@_operation(types.float64, _LANES)
def largest(builder: Any, lanes: Any) -> Any:
    """The largest lane."""
    return _fold(builder, lanes, lambda one, other: _pick(builder, ">", one, other))


@_operation(types.int64, _OCTET, types.float64)
def first_largest(builder: Any, lanes: Any, tie: Any) -> Any:
    """The first lane that is within `tie` of the largest."""
    top = _fold(builder, lanes, lambda one, other: _pick(builder, ">", one, other))
    near = builder.fcmp_unordered(">=", lanes, _spread(builder, builder.fsub(top, tie), OCTET))
    bits = builder.zext(builder.bitcast(near, ir.IntType(OCTET)), _LARGE)
    return builder.cttz(bits, cgutils.false_bit)


@_operation(_SINGLES, types.float64)
def singles(builder: Any, value: Any) -> Any:
    """The value, rounded, in each lane."""
    return _spread(builder, builder.fptrunc(value, ir.FloatType()), SINGLES)


@_operation(_SINGLES, types.float32[::1])
def load_singles(builder: Any, row: Any) -> Any:
    """A row of `SINGLES` values."""
    return builder.load(_address(builder, row, _LARGE(0), _SINGLES.llvm), align=4)


@_operation(_SINGLES, _SINGLES, _SINGLES)
def add_squares(builder: Any, sums: Any, values: Any) -> Any:
    """`sums + values²`, fused where the processor can. No result may rest on its last bits."""
    return _call(builder, f"llvm.fmuladd.v{SINGLES}f32", _SINGLES.llvm, values, values, sums)


@_operation(types.void, types.uint32[::1], _PLACE, _SINGLES, types.int64)
def store_tagged(builder: Any, ranks: Any, start: Any, values: Any, tag_bits: Any) -> None:
    """Write the values' bits from `start` on, each with its place in the lowest, the `tag_bits`."""
    kept = _spread(builder, builder.not_(builder.trunc(tag_bits, _SMALL)), SINGLES)
    places = _counting(builder, builder.trunc(start, _SMALL), SINGLES)
    tagged = builder.or_(builder.and_(builder.bitcast(values, _RANKS), kept), places)
    builder.store(tagged, _address(builder, ranks, start, _RANKS), align=4)


@_operation(types.int64, types.uint32[::1], _PLACE, types.int64)
def least_from(builder: Any, ranks: Any, start: Any, floor: Any) -> Any:
    """The least of `SINGLES` ranks that is not below the floor; 2³² or more if there is none."""
    values = builder.load(_address(builder, ranks, start, _RANKS), align=4)
    above = builder.sub(values, _spread(builder, builder.trunc(floor, _SMALL), SINGLES))
    lowest = _call(builder, f"llvm.vector.reduce.umin.v{SINGLES}i32", _SMALL, above)
    return builder.add(builder.zext(lowest, _LARGE), floor)


def _define_arithmetic(symbol: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature.args, values))

    type_callable(symbol)(lambda _: lambda one, other: _kind_among((one, other)))
    for operands in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(symbol, *operands)(emit)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
