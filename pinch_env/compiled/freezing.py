"""Turns any callable into one that Numba may compile, with a copy of all that it reads.

Numba takes globals as constants, and knows neither partials, objects nor undecorated helpers. So a
function is rebuilt from frozen parts, and its key changes whenever one of those does.
"""

import builtins
import dis
import functools
import inspect
import itertools
import sys
import types
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import CHECKED_OPTIONS, inline_function

KNOWN_TO_NUMBA = {"numpy", "numba", "scipy", *sys.stdlib_module_names}
CONSTANTS = (type(None), bool, int, float, complex, str)
DEEPEST = 12
JITTED = "jitted by the user"  # in a key, where no name or value is spelled so
Decorator = Callable[[Callable[..., Any]], Any]
Call = Callable[[Floats, tuple[Any, ...]], Any]  # of the numbers, and the call's own arguments


class Frozen(NamedTuple):
    key: Hashable
    build: Callable[[Decorator], Any]  # which is put on each function


class FrozenCall(NamedTuple):
    """A function with its further arguments. Those that are numbers are no part of its key."""

    function: Frozen
    further: tuple[Any, ...]  # the values after the call's own arguments
    names: tuple[str, ...]  # of the last of those, which are keyword-only
    constants: Frozen  # the same, each in a tuple, but of a number only whether it is whole

    @property
    def key(self) -> Hashable:
        return self.function.key, self.constants.key

    @property
    def numbers(self) -> Floats:
        return np.array([value if _is_number(value) else 0 for value in self.further], float)

    @property
    def has_jitted_part(self) -> bool:
        """Whether the user compiled a part, which may still hold values that have changed."""
        return _holds(self.key, JITTED)

    def compiled(self) -> Call:
        """It takes `numbers`, so that new ones need no new machine code.

        Each jitted caller would optimise all of the function again, so they are inlined instead.
        """
        jit = numba.njit(**CHECKED_OPTIONS)
        function = self.function.build(jit)
        if self._can_be_inlined(function.py_func.__code__):
            function = inline_function(function.py_func)
        compiled: Call = inline_function(lambda numbers, arguments: function(*arguments))
        constants = self.constants.build(jit)
        for place, value in reversed(list(enumerate(self.further))):
            if _is_number(value):
                compiled = _with_number(compiled, place, int if type(value) is int else float)
            else:
                compiled = _with_last(compiled, constants[place][0])
        return compiled

    def _can_be_inlined(self, code: types.CodeType) -> bool:
        """Only a jitted function can take `*arguments`, or call back into Python."""
        names = set(itertools.chain(*_names(code)))
        calls_python = bool(names & {"print", "objmode"}) or _holds(self.key, print)
        return not (calls_python or code.co_flags & inspect.CO_VARARGS)

    def interpreted(self) -> Callable[..., Any]:
        function = self.function.build(lambda plain: plain)
        n_positional = len(self.further) - len(self.names)
        keywords = dict(zip(self.names, self.further[n_positional:], strict=True))
        return lambda *arguments: function(*arguments, *self.further[:n_positional], **keywords)


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**53)


def _holds(key: Hashable, mark: object) -> bool:
    return key is mark or (isinstance(key, tuple) and any(_holds(part, mark) for part in key))


def freeze_call(function: Callable[..., Any], n_arguments: int) -> FrozenCall:
    """`function` as it is called with that many arguments. Raises TypeError if it cannot be."""
    plain, before, keywords = _unwrapped(function)
    # A wrapper has defaults of its own.
    signature = inspect.signature(getattr(plain, "py_func", plain), follow_wrapped=False)
    bound = signature.bind(*before, *[None] * n_arguments, **keywords)
    bound.apply_defaults()
    after = (*bound.args[len(before) + n_arguments :], *bound.kwargs.values())
    kinds = tuple(type(value) is int if _is_number(value) else (value,) for value in after)
    attributes = _names(getattr(plain, "py_func", plain).__code__)[1]
    constants = _freeze(kinds, attributes, 0)
    return FrozenCall(_bound(plain, before, 0), after, tuple(bound.kwargs), constants)


def _unwrapped(function: Any) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    """The plain function behind a callable, and the arguments that it is given already."""
    if inspect.isfunction(function) or numba.extending.is_jitted(function):
        return function, (), {}
    if isinstance(function, functools.partial):
        plain, before, keywords = _unwrapped(function.func)
        return plain, before + function.args, keywords | function.keywords
    method = function if inspect.ismethod(function) else function.__call__
    if not inspect.ismethod(method):
        raise TypeError(f"{function!r} is not written in Python")
    return method.__func__, (method.__self__,), {}


def _bound(function: Any, before: tuple[Any, ...], depth: int) -> Frozen:
    if numba.extending.is_jitted(function):
        plain = _bound(function.py_func, before, depth)
        return Frozen((JITTED, plain.key), plain.build)
    inner = _function(function, depth)
    if not before:
        return inner
    attributes = _names(function.__code__)[1]
    # An object's own method reads its attributes, even if the object can be called.
    owners = [
        _namespace(value, attributes, depth + 1)
        if _is_owner(value, function)
        else _freeze(value, attributes, depth)
        for value in before
    ]

    def build(decorate: Decorator) -> Any:
        compiled = inner.build(decorate)
        for owner in owners:
            compiled = decorate(_with_first(compiled, owner.build(decorate)))
        return compiled

    return Frozen((inner.key, *(owner.key for owner in owners)), build)


def _with_first(compiled: Any, value: Any) -> Any:
    return lambda *arguments: compiled(*((value,) + arguments))  # noqa: RUF005


def _with_last(compiled: Call, value: Any) -> Call:
    @inline_function
    def call(numbers: Floats, arguments: tuple[Any, ...]) -> Any:
        return compiled(numbers, arguments + (value,))  # noqa: RUF005

    return call


def _with_number(compiled: Call, place: int, kind: type) -> Call:
    @inline_function
    def call(numbers: Floats, arguments: tuple[Any, ...]) -> Any:
        return compiled(numbers, arguments + (kind(numbers[place]),))  # noqa: RUF005

    return call


def _function(function: types.FunctionType, depth: int) -> Frozen:
    code = function.__code__
    scope = function.__globals__
    _check_identities(code)
    _check_handlers(code)
    read, attributes = _names(code)
    names = [name for name in read if name in scope]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = function.__defaults__ or (), tuple((function.__kwdefaults__ or {}).items())
    parts = _freeze(
        (tuple(scope[name] for name in names), tuple(cells), *defaults), attributes, depth
    )

    def build(decorate: Decorator) -> Any:
        values, cells, defaults, keyword_defaults = parts.build(decorate)
        copied = dict(zip(names, values, strict=True), __name__=__name__, __builtins__=builtins)
        twin = types.FunctionType(code, copied, None, defaults, tuple(map(types.CellType, cells)))
        twin.__kwdefaults__ = dict(keyword_defaults)
        return decorate(twin)

    return Frozen((code, tuple(names), parts.key), build)


def _freeze(value: Any, attributes: tuple[str, ...], depth: int) -> Frozen:
    """`attributes` are all those that the code which reads `value` asks anything for."""
    if depth > DEEPEST:
        raise TypeError("it calls itself, or reads too deeply nested objects")
    if isinstance(value, np.generic):  # whose text depends on the options of printing
        return Frozen((value.dtype, value.tobytes()), lambda _: value)
    if isinstance(value, CONSTANTS):
        return Frozen((type(value).__name__, repr(value)), lambda _: value)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return Frozen((value.dtype, value.shape, value.tobytes()), lambda _: value.copy())
    if isinstance(value, tuple):
        parts = [_freeze(each, attributes, depth) for each in value]
        make = getattr(value, "_make", tuple)
        key = "tuple", getattr(value, "_fields", ()), *(part.key for part in parts)
        return Frozen(key, lambda decorate: make(part.build(decorate) for part in parts))
    if isinstance(value, list | dict | set):
        raise TypeError(f"it reads a {type(value).__name__} from outside; an array would compile")
    if is_known(value):
        return Frozen(value, lambda _: value)
    if callable(value) and not inspect.isclass(value):
        plain, before, keywords = _unwrapped(value)
        if keywords:
            raise TypeError("it calls a partial with keywords")
        return _bound(plain, before, depth + 1)
    return _namespace(value, attributes, depth + 1)


def _namespace(owner: Any, attributes: tuple[str, ...], depth: int) -> Frozen:
    """A module or an object becomes a new module, since Numba reads those as constants."""
    names = [name for name in attributes if hasattr(owner, name)]
    parts = _freeze(tuple(getattr(owner, name) for name in names), attributes, depth)

    def build(decorate: Decorator) -> Any:
        module = types.ModuleType(type(owner).__name__)
        vars(module).update(zip(names, parts.build(decorate), strict=True))
        return module

    return Frozen((tuple(names), parts.key), build)


def _is_owner(value: Any, method: Any) -> bool:
    return getattr(type(value), method.__name__, None) is method


def is_known(value: Any) -> bool:
    """Whether it belongs to a library that Numba may have its own version of."""
    if isinstance(value, np.ufunc):
        return True
    if not (inspect.ismodule(value) or inspect.isroutine(value) or inspect.isclass(value)):
        return type(value) is type(np.sum)  # NumPy's functions, and not objects like a poly1d
    home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    return str(home).partition(".")[0] in KNOWN_TO_NUMBA and not inspect.ismethod(value)


@functools.cache
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals and the attributes that code reads, in its comprehensions and lambdas too."""
    found = list(instructions(code))
    read, attributes = (
        tuple(sorted({each.argval for each in found if each.opname in kinds}))
        for kinds in (("LOAD_GLOBAL",), ("LOAD_ATTR", "LOAD_METHOD"))
    )
    return read, attributes


@functools.cache
def _check_identities(code: types.CodeType) -> None:
    """Freezing copies each name on its own, so only None and the like are still themselves."""
    for before, each in itertools.pairwise(instructions(code)):
        if each.opname == "IS_OP" and before.opname != "LOAD_CONST":
            raise TypeError("it compares objects with `is`")


@functools.cache
def _check_handlers(code: types.CodeType) -> None:
    """Compiled code never frees the arrays that were live when an error was raised."""
    names = [each.opname for each in instructions(code)]
    if names.count("PUSH_EXC_INFO") > names.count("WITH_EXCEPT_START"):  # `with` has one of each
        raise TypeError("it catches errors, after which compiled code would leak memory")


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from instructions(inner)
