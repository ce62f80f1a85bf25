"""The decorators that compile the model. `cache.py` keeps their machine code.

A *kernel* is called from Python, and an *inline kernel* from other kernels. A *callback* is one of
several ways to do a job, such as a power rule. Kernels reach it by address, through `call`, so only
the callbacks in use are compiled, and each only once. Under NUMBA_DISABLE_JIT=1, all run as Python.
"""

import functools
import inspect
import pkgutil
import typing
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils

from pinch_env.arrays import Bools, Floats, Floats32
from pinch_env.compiled.cache import cached_njit
from pinch_env.compiled.inlining import make_inlinable
from pinch_env.compiled.intrinsics import IS_INTERPRETED, interpreted, intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
# Without Numba's runtime (_nrt) there are no reference counts for threads to fight over.
# No fast-math flag here may change a rounding: predictions must equal the real step bit for bit.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan"}, "_nrt": False, "no_cfunc_wrapper": True}
CHECKED_OPTIONS = {"error_model": "numpy", "boundscheck": True}
PLAIN_TYPES = {
    int: numba.int64,
    float: numba.float64,
    Floats: numba.float64[::1],
    Floats32: numba.float32[::1],
    Bools: numba.boolean[::1],
}
VECTOR_NAMES = {Floats: "Floats", Floats32: "Floats32", Bools: "Bools"}
NO_CALLBACK = "a kernel called a callback that was not chosen"


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate."""
    if IS_INTERPRETED:
        return cast(Function, interpreted(function))
    return cast(Function, cached_njit(function, nogil=True, **OPTIONS))


def inline_kernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as written."""
    make_inlinable(function, OPTIONS | {"forceinline": True})
    return function


def inline_function(function: Function) -> Function:
    """Do the same for a part of a `CachedCallback`. It may allocate, and checks its indices."""
    make_inlinable(function, CHECKED_OPTIONS)
    return function


def bind(function: Function, arguments: tuple[Any, ...]) -> Function:
    """Return a kernel's machine code for arguments of exactly these types.

    Calling it skips Numba's type lookup.
    """
    if IS_INTERPRETED:
        return function
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


class Callback:
    """A compiled function of records, numbers and vectors that returns a float or nothing."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher  # the plain function, if nothing is compiled

    def __reduce__(self) -> Any:
        """Pickle it by name, since an address means nothing in another process."""
        return pkgutil.resolve_name, (f"{self.dispatcher.__module__}:{self.dispatcher.__name__}",)

    @functools.cached_property
    def signature(self) -> str:
        """Its annotated types, as in "Candidate, Rules -> float"."""
        function = getattr(self.dispatcher, "py_func", self.dispatcher)
        hints = typing.get_type_hints(function)
        names = [
            VECTOR_NAMES.get(hints[name]) or hints[name].__name__
            for name in (*inspect.signature(function).parameters, "return")
        ]
        return f"{', '.join(names[:-1])} -> {names[-1].removesuffix('Type')}"

    @functools.cached_property
    def address(self) -> int:
        """Where the machine code starts. Asking compiles it, for the annotated types."""
        return self._compile()[0]

    def _compile(self) -> tuple[int, str]:
        """Compile it, and return its address and its symbol."""
        function = self.dispatcher.py_func
        hints = typing.get_type_hints(function)
        names = inspect.signature(function).parameters
        arguments = [PLAIN_TYPES.get(hints[n]) or hints[n]._numba_type_ for n in names]
        returned = numba.float64 if hints["return"] is float else numba.void
        self.dispatcher.compile(returned(*arguments))
        compiled = self.dispatcher.overloads[tuple(arguments)]
        symbol = compiled.fndesc.llvm_func_name
        return int(compiled.library.get_pointer_to_function(symbol)), symbol


def callback(function: Callable[..., float | None]) -> Callback:
    """Make a function a `Callback`, which is compiled when a kernel first needs it."""
    if IS_INTERPRETED:
        return Callback(function)
    return Callback(cached_njit(function, no_cpython_wrapper=True, **OPTIONS))


def python_callback(function: Callable[..., float | None]) -> Callback:
    """Make a callback that may allocate, and go back to Python in `numba.objmode`."""
    if IS_INTERPRETED:
        return Callback(function)
    return Callback(cached_njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True))


def _call(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Run a callback, and return its value."""
    types = [numba.types.unliteral(argument) for argument in arguments]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, values[0])):
            convention.return_user_exc(builder, RuntimeError, (NO_CALLBACK,))
        # Numba's convention reads the function's type from this pointer, so it must be a typed one.
        kind = convention.get_function_type(numba.float64, types).as_pointer()
        function = builder.inttoptr(values[0], kind)
        given = cgutils.unpack_tuple(builder, values[1])
        status, value = convention.call_function(builder, function, numba.float64, types, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return numba.float64(numba.int64, numba.types.StarArgTuple.from_types(types)), generate


def _call_in_python(chosen: Callback | None, *arguments: Any) -> Any:
    if chosen is None:
        raise RuntimeError(NO_CALLBACK)
    return chosen.dispatcher(*arguments)


call: Callable[..., float] = intrinsic(_call, _call_in_python)
