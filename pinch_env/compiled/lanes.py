"""Several numbers in one register: 4 doubles or 8 floats. Only kernels can use them.

Arithmetic, `minimum` and `maximum` work lane by lane, and a plain number stands for all lanes. So a
formula that is written for numbers also serves lanes. LLVM maps them onto the processor's own.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils

from pinch_env.compiled.intrinsics import IS_INTERPRETED, PythonLanes, intrinsic, lane_by_lane

Lanes: TypeAlias = Any
DOUBLES, FLOATS = 4, 8


class LanesType(numba.types.Type):  # type: ignore[misc]
    """Numba's type for lanes of doubles or of floats."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Lanes({item})")


def _vector(kind: LanesType) -> Any:
    if kind.item == numba.float64:
        return ir.VectorType(ir.DoubleType(), DOUBLES)
    return ir.VectorType(ir.FloatType(), FLOATS)


@extending.register_model(LanesType)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _vector(kind))


def _widest(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _spread(context: Any, builder: Any, value: Any, source: Any, kind: LanesType) -> Any:
    if source == kind:
        return value
    vector = _vector(kind)
    item = context.cast(builder, value, source, kind.item)
    first = builder.insert_element(vector(ir.Undefined), item, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, vector.count)(None))


def _define(function: Any, generate: Callable[[Any, Any, Any, list[str]], Any]) -> None:
    extending.type_callable(function)(lambda _: lambda left, right: _widest(left, right))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        pairs = zip(values, signature.args, strict=True)
        left, right = (_spread(context, builder, *pair, kind) for pair in pairs)
        # Doubles must round as plain numbers do. Floats may fuse a product with a sum.
        return generate(builder, left, right, ["contract"] if kind.item == numba.float32 else [])

    for pair in (
        (LanesType,) * 2,
        (LanesType, numba.types.Number),
        (numba.types.Number, LanesType),
    ):
        extending.lower_builtin(function, *pair)(lower)


for _operators, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv, operator.itruediv), "fdiv"),
):
    for _operator in _operators:
        _define(_operator, lambda b, x, y, f, i=_instruction: getattr(b, i)(x, y, flags=f))  # type: ignore[misc]
_define(min, lambda b, x, y, _: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(max, lambda b, x, y, _: b.select(b.fcmp_ordered(">", x, y), x, y))


def _pointer(context: Any, builder: Any, kind: Any, values: Any, index: Any) -> Any:
    made = context.make_array(kind)(context, builder, values)
    first = cgutils.get_item_pointer(
        context, builder, kind, made, cgutils.unpack_tuple(builder, index)
    )
    return builder.bitcast(first, _vector(LanesType(kind.dtype)).as_pointer())


def _indices(array: Any) -> Any:
    return numba.types.StarArgTuple.from_types([numba.int64] * array.ndim)


def _load(typing_context: Any, array: Any, *index: Any) -> Any:
    """The lanes that start at `array[index]`. Nothing checks that they fit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *values), align=4)

    return LanesType(array.dtype)(array, _indices(array)), generate


def _store(typing_context: Any, lanes: Any, array: Any, *index: Any) -> Any:
    """Write lanes, or one number to each, from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        spread = _spread(context, builder, values[0], lanes, LanesType(array.dtype))
        builder.store(spread, _pointer(context, builder, array, *values[1:]), align=4)

    return numba.void(lanes, array, _indices(array)), generate


def _filled(typing_context: Any, number: Any) -> Any:
    """Lanes that all hold a float64 or a float32."""
    kind = LanesType(number)
    return kind(number), lambda context, builder, _, values: _spread(
        context, builder, values[0], number, kind
    )


def _if_less(typing_context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left < right else otherwise`, in each lane, or of plain doubles."""
    kind = _widest(left, right) or numba.float64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        a, b, c, d = (_spread(context, builder, *pair, kind) for pair in pairs)
        return builder.select(builder.fcmp_ordered("<", a, b), c, d)

    return kind(left, right, then, otherwise), generate


def _lane(typing_context: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    return lanes.item(lanes, numba.int64), lambda _, builder, __, values: builder.extract_element(
        *values
    )


def _span(array: Any, index: tuple[int, ...]) -> tuple[Any, ...]:
    return *index[:-1], index[-1] + np.arange(32 // array.itemsize)


def _store_in_python(lanes: Any, array: Any, *index: int) -> None:
    array[_span(array, index)] = getattr(lanes, "values", lanes)


load = intrinsic(_load, lambda array, *index: PythonLanes(array[_span(array, index)]))
store = intrinsic(_store, _store_in_python)
filled = intrinsic(
    _filled, lambda number: PythonLanes(np.full(32 // np.array(number).itemsize, number))
)
if_less = intrinsic(_if_less, lane_by_lane(lambda a, b, then, other: np.where(a < b, then, other)))
lane = intrinsic(_lane, lambda lanes, index: lanes.values[index])
# Python's own cannot be taught to compare lanes.
minimum: Callable[[Any, Any], Any] = lane_by_lane(np.minimum) if IS_INTERPRETED else min
maximum: Callable[[Any, Any], Any] = lane_by_lane(np.maximum) if IS_INTERPRETED else max
