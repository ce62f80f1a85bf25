"""The decorators that compile the model. `cache.py` keeps their machine code.

A *kernel* is called from Python, and an *inline kernel* from other kernels. A *stage* is one of
several ways to do a job, such as a power rule. Kernels reach it by address, through `call`, so only
the stages in use are compiled, and each only once.
"""

import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from pinch_env.arrays import Bools, Floats32
from pinch_env.compiled.cache import cached_njit
from pinch_env.compiled.inlining import make_inlinable

Function = TypeVar("Function", bound=Callable[..., Any])
# Without Numba's runtime (_nrt) there are no reference counts for threads to fight over.
# No fast-math flag here may change a rounding: predictions must equal the real step bit for bit.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan"}, "_nrt": False, "no_cfunc_wrapper": True}
PLAIN_TYPES = {int: numba.int64, Floats32: numba.float32[::1], Bools: numba.boolean[::1]}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate."""
    return cast(Function, cached_njit(function, nogil=True, **OPTIONS))


def inline_kernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as written."""
    make_inlinable(function, OPTIONS)
    return function


def bind(function: Function, arguments: tuple[Any, ...]) -> Function:
    """Return a kernel's machine code for arguments of exactly these types.

    Calling it skips Numba's type lookup.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


class Stage:
    """A function of records, whole numbers and float32 vectors that returns a float or nothing."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    @functools.cached_property
    def address(self) -> int:
        """Where the machine code starts. Asking compiles it, for the annotated types."""
        function = self.dispatcher.py_func
        hints = typing.get_type_hints(function)
        names = inspect.signature(function).parameters
        arguments = [PLAIN_TYPES.get(hints[n]) or hints[n]._numba_type_ for n in names]
        returned = numba.float64 if hints["return"] is float else numba.void
        self.dispatcher.compile(returned(*arguments))
        compiled = self.dispatcher.overloads[tuple(arguments)]
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def stage(function: Callable[..., float | None]) -> Stage:
    return Stage(cached_njit(function, no_cpython_wrapper=True, **OPTIONS))


def _call(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Run a stage, and return its value. A stage of None does nothing."""
    types = [numba.types.unliteral(argument) for argument in arguments]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, result = context.call_conv, cgutils.alloca_once_value(builder, _zero(context))
        with builder.if_then(cgutils.is_not_null(builder, values[0])):
            kind = convention.get_function_type(numba.float64, types).as_pointer()
            function = builder.inttoptr(values[0], kind)
            given = cgutils.unpack_tuple(builder, values[1])
            status, value = convention.call_function(builder, function, numba.float64, types, given)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            builder.store(value, result)
        return builder.load(result)

    return numba.float64(numba.int64, numba.types.StarArgTuple.from_types(types)), generate


def _zero(context: Any) -> Any:
    return context.get_constant(numba.float64, 0.0)


call: Callable[..., float] = intrinsic(_call)
