"""Two operations that Numba lacks without its runtime. Only kernels can call them."""

from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic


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


fetch_and_add = intrinsic(_fetch_and_add)
copy_into = intrinsic(_copy_into)
