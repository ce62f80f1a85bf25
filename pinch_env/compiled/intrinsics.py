"""Operations that Numba lacks without its runtime, or compiles slowly. Only kernels call them."""

import threading
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from pinch_env.compiled.interpreted import intrinsic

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
