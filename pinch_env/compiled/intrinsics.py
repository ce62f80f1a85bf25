"""Operations that Numba lacks or compiles slowly, and stand-ins for NUMBA_DISABLE_JIT=1."""

import functools
import operator
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.np.arrayobj import populate_array

IS_INTERPRETED = bool(numba.config.DISABLE_JIT)


def intrinsic(generate: Callable[..., Any], in_python: Callable[..., Any]) -> Callable[..., Any]:
    """Return an operation that makes machine code, or its Python twin if nothing compiles."""
    return in_python if IS_INTERPRETED else numba.extending.intrinsic(generate)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a kernel so that it runs as Python, and sees records as compiled code does."""

    @functools.wraps(function)
    def kernel(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as in machine code
            return function(
                *(
                    InterpretedRow(argument) if hasattr(argument, "fields") else argument
                    for argument in arguments
                )
            )

    return kernel


class InterpretedRow:
    """One row of a record as kernels see it, where an array with no axes is a variable."""

    def __init__(self, record: Any, row: int = 0) -> None:
        variables: dict[str, Any] = {}
        vars(self).update(_record=record, _variables=variables)
        for name, field in record.fields.items():
            value = getattr(record, name)
            if field.is_record:
                value = InterpretedRow(value, row)
            elif field.kind is float:
                value = np.float64(value)  # which can be divided by zero
            elif field.axes is not None and value.ndim > len(field.axes):
                value = value[row, ...]
            (variables if field.axes == () else vars(self))[name] = value

    def __getattr__(self, name: str) -> Any:
        if name not in self._variables:
            raise AttributeError(name)
        return self._variables[name][()]

    def __setattr__(self, name: str, value: Any) -> None:
        self._variables[name][()] = value


class PythonLanes:
    """Stands in for lanes: a few numbers of one type. A plain number counts for each of them."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class

    def __init__(self, values: Any) -> None:
        self.values = values


def lane_by_lane(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a NumPy function so that it takes and returns `PythonLanes`."""

    def apply(*operands: Any) -> Any:
        kinds = [
            operand.values.dtype.type for operand in operands if isinstance(operand, PythonLanes)
        ]
        if not kinds:
            return function(*operands)
        plain = (
            operand.values if isinstance(operand, PythonLanes) else kinds[0](operand)
            for operand in operands
        )
        return PythonLanes(function(*plain))

    return apply


for _name in ("add", "sub", "mul", "truediv"):
    _apply = lane_by_lane(getattr(operator, _name))
    setattr(PythonLanes, f"__{_name}__", _apply)
    setattr(PythonLanes, f"__r{_name}__", lambda self, left, apply=_apply: apply(left, self))


_COUNTING = threading.Lock()


def _fetch_and_add(typing_context: Any, counter: Any, amount: Any) -> Any:
    """Add to `counter[0]` atomically, and return its old value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counter)(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "monotonic")

    return numba.int64(counter, numba.int64), generate


def _copy_into(typing_context: Any, source: Any, target: Any) -> Any:
    """Copy a contiguous array into a separate one of the same type and size."""
    if source != target or source.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old, new = (context.make_array(source)(context, builder, each) for each in arguments)
        cgutils.raw_memcpy(builder, new.data, old.data, new.nitems, new.itemsize)

    return numba.void(source, target), generate


def _clear(typing_context: Any, target: Any) -> Any:
    """Fill a contiguous array with zeros."""
    if target.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(target)(context, builder, arguments[0])
        cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)

    return numba.void(target), generate


def _as_rows(typing_context: Any, vector: Any, width: Any) -> Any:
    """`vector.reshape(-1, width)`."""
    matrix = vector.copy(ndim=2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = context.make_array(vector)(context, builder, arguments[0])
        new = context.make_array(matrix)(context, builder)
        shape = [builder.udiv(old.nitems, arguments[1]), arguments[1]]
        size = cgutils.intp_t(vector.dtype.bitwidth // 8)
        populate_array(new, old.data, shape, [builder.mul(size, shape[1]), size], size, None)
        return new._getvalue()

    return matrix(vector, numba.int64), generate


def _fetch_and_add_in_python(counter: Any, amount: int) -> int:
    with _COUNTING:
        counter[0] += amount
        return int(counter[0]) - amount


as_rows = intrinsic(_as_rows, lambda vector, width: vector.reshape(-1, width))
fetch_and_add = intrinsic(_fetch_and_add, _fetch_and_add_in_python)
copy_into = intrinsic(_copy_into, lambda source, target: np.copyto(target, source, "no"))
clear = intrinsic(_clear, lambda target: target.fill(0))
