"""A number type for kernels that holds `LANES` floats and works on them all at once.

LLVM vectorises loops over arrays, but then a recurrence goes through memory at every turn. One
that is written in `Lanes` stays in registers. The type has + - * /, with its like or with a float.
The functions here that take it also take plain floats, so one formula can serve both.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined

LANES = 16
Lanes: TypeAlias = Any

# The floats in a cache line.
_LINE = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_TYPE = _LanesType()


@inlined
def table(rows: int) -> Array:
    """An empty array (row, LANES) that starts on a cache line, so that no load straddles two."""
    room = np.empty(rows * LANES + _LINE)
    start = -(np.int64(room.ctypes.data) // 8) % _LINE
    return room[start : start + rows * LANES].reshape(rows, LANES)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.gep(data, [builder.mul(arguments[1], arguments[1].type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _is_table(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 2, "C")


def _load(_: Any, array: Any, row: Any) -> Any:
    """A row, counted from 0 and not checked, of a contiguous array (row, LANES)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return (_TYPE(array, types.intp), emit) if _is_table(array) else None


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write such a row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _TYPE), emit) if _is_table(array) else None


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _elementwise(instruction: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of an instruction whose result is in lanes if any argument is."""
    wide = _TYPE in kinds

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return instruction(builder, *(_spread(builder, x) if wide else x for x in arguments))

    taken = (kind if kind == _TYPE else types.float64 for kind in kinds)
    return (_TYPE if wide else types.float64)(*taken), emit


def _unary(instruction: Callable[[Any, Any], Any]) -> Any:
    return intrinsic(lambda _, value: _elementwise(instruction, value))


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    return intrinsic(lambda _, left, right: _elementwise(instruction, left, right))


def _positive(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered(">", value, value.type(None))


def _where_positive(_: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    """In each lane, the `chosen` if the `test` is above 0."""

    def select(builder: Any, test: Any, *choices: Any) -> Any:
        return builder.select(_positive(builder, test), *choices)

    return _elementwise(select, test, chosen, otherwise)


def _in_every_lane(_: Any, value: Any) -> Any:
    """A float as lanes."""
    return _TYPE(types.float64), lambda _c, builder, _s, arguments: _spread(builder, *arguments)


def _on_bits(operation: str, operand: int) -> Any:
    def instruction(builder: Any, value: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), LANES) if value.type == _VECTOR else ir.IntType(64)
        result = getattr(builder, operation)(builder.bitcast(value, bits), bits(operand))
        return builder.bitcast(result, value.type)

    return _unary(instruction)


def _polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule on the odd and even powers apart, which halves the chain of dependent steps.
    The `coefficients` are a tuple of even length, the highest power first.

    It is written out, since a loop over the coefficients would not always be unrolled.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

        terms = [builder.extract_value(arguments[0], i) for i in range(len(coefficients))]
        terms = [_spread(builder, term) for term in terms] if x == _TYPE else terms
        square = builder.fmul(arguments[1], arguments[1])
        odd, even = terms[:2]
        for i in range(2, len(terms), 2):
            odd = multiply_add(odd, square, terms[i])
            even = multiply_add(even, square, terms[i + 1])
        return multiply_add(odd, arguments[1], even)

    return x(coefficients, x), emit


def _between_rows(_: Any, array: Any, place: Any) -> Any:
    """The four columns of a contiguous array (row, 4), read between its rows by straight lines.
    Each lane has its own `place`, which is not checked.

    Whole rows are loaded and then transposed, which takes a third of the time of a gather.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def shuffled(left: Any, right: Any, order: Any) -> Any:
            return builder.shuffle_vector(left, right, ir.VectorType(whole, len(order))([*order]))

        whole, four = ir.IntType(32), ir.VectorType(ir.DoubleType(), 4)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        data, rows = builder.bitcast(data, four.as_pointer()), []
        index = builder.fptosi(arguments[1], ir.VectorType(whole, LANES))
        share = builder.fsub(arguments[1], builder.sitofp(index, _VECTOR))
        for lane in range(LANES):
            first = builder.gep(data, [builder.extract_element(index, whole(lane))])
            own, following = (builder.load(builder.gep(first, [whole(i)]), align=8) for i in (0, 1))
            rise = builder.fmul(shuffled(share, share, [lane] * 4), builder.fsub(following, own))
            rows.append(builder.fadd(own, rise))
        while len(rows) > 2:
            pairs = zip(rows[::2], rows[1::2], strict=True)
            rows = [shuffled(a, b, range(2 * a.type.count)) for a, b in pairs]
        columns = [shuffled(rows[0], rows[1], range(i, 4 * LANES, 4)) for i in range(4)]
        return context.make_tuple(builder, signature.return_type, columns)

    return (types.UniTuple(_TYPE, 4)(array, _TYPE), emit) if _is_table(array) else None


def _count_positive(_: Any, test: Any) -> Any:
    """How many lanes are above 0."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_positive(builder, arguments[0]), ir.IntType(LANES))
        return builder.zext(builder.ctpop(bits), context.get_value_type(types.intp))

    return types.intp(_TYPE), emit


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"]))

    @overload(operation)
    def _(a, b):  # type: ignore[no-untyped-def]  # numba wants the same signature in both
        return (lambda a, b: apply(a, b)) if _TYPE in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
where_positive: Any = intrinsic(_where_positive)
count_positive: Any = intrinsic(_count_positive)
between_rows: Any = intrinsic(_between_rows)
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
"""The larger of two in each lane; the second, if either is NaN."""
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
"""The smaller, likewise."""
in_every_lane: Any = intrinsic(_in_every_lane)
polynomial: Any = intrinsic(_polynomial)
magnitude = _on_bits("and_", 2**63 - 1)
"""The absolute value."""
low_bits_as_exponent = _on_bits("shl", 52)
"""The power of 2 whose biased exponent is in the lowest bits of the argument."""
