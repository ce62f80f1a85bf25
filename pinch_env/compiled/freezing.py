"""Copies any callable, with all that it reads, into a function that Numba can compile.

Numba takes globals as constants, and knows neither partials, objects nor undecorated helpers. So a
function is rebuilt from copies, whose fingerprint changes whenever one of the originals does.
"""

import builtins
import functools
import inspect
import itertools
import sys
import types
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numba
import numpy as np

from pinch_env.arrays import Floats
from pinch_env.compiled.fingerprint import fingerprint, instructions
from pinch_env.compiled.jit import CHECKED_OPTIONS, inline_function

KNOWN_TO_NUMBA = {"numpy", "numba", "scipy", *sys.stdlib_module_names}
CONSTANTS = (type(None), bool, int, float, complex, str, np.generic)
DEEPEST = 12
Call = Callable[[Floats, tuple[Any, ...]], Any]  # of the numbers, and the call's own arguments


class FrozenCall:
    """A copy of a callable as it is now, for calls with a given number of arguments.

    Its further arguments are defaults, or those of a partial. The numbers among them are no part
    of its `key`, so that a sweep over one of them compiles only once.

    Raises:
        TypeError: If it cannot be copied, with the reason.
    """

    def __init__(self, function: Callable[..., Any], n_arguments: int) -> None:
        self._plain, self._before, keywords = _unwrapped(function)
        source = getattr(self._plain, "py_func", self._plain)
        signature = inspect.signature(source, follow_wrapped=False)  # a wrapper's own defaults
        bound = signature.bind(*self._before, *[None] * n_arguments, **keywords)
        bound.apply_defaults()
        self._positional = bound.args[len(self._before) + n_arguments :]
        self._keywords = bound.kwargs
        self._further = (*self._positional, *self._keywords.values())
        self._attributes = _names(source.__code__)[1]
        self.numbers = np.array([v if _is_number(v) else 0 for v in self._further], float)
        copier = _Copier(compiles=False)
        self._copy, further = self._copied_by(copier)
        self.key = fingerprint((self._copy, further, copier.details), is_strict=False)
        self.has_jitted_part = copier.has_jitted_part

    def _copied_by(self, copier: "_Copier") -> tuple[Any, list[Any]]:
        """Return the function, and its further arguments with each number's type in its place."""
        kinds = [(int if type(v) is int else float) if _is_number(v) else v for v in self._further]
        further = [copier.value(each, self._attributes, 0) for each in kinds]
        return copier.bound(self._plain, self._before, 0), further

    def interpreted(self, *arguments: Any) -> Any:
        """Call the copy as plain Python, in which jitted parts see the copied values too."""
        return self._copy(*arguments, *self._positional, **self._keywords)

    def compiled(self) -> Call:
        """Return a function of `numbers` and the arguments, which compiled code may call."""
        copier = _Copier(compiles=True)
        function, further = self._copied_by(copier)
        code = function.py_func.__code__
        calls_python = copier.prints or {"print", "objmode"} & {*itertools.chain(*_names(code))}
        # Inlining spares a second optimisation, but only a jitted function can do these two things.
        if not (calls_python or code.co_flags & inspect.CO_VARARGS):
            function = inline_function(function.py_func)
        compiled: Call = inline_function(lambda numbers, arguments: function(*arguments))
        for place in reversed(range(len(further))):
            if _is_number(self._further[place]):
                compiled = _with_number(compiled, place, further[place])
            else:
                compiled = _with_last(compiled, further[place])
        return compiled


class _Copier:
    """Copies values and functions. If it `compiles`, each function is jitted."""

    def __init__(self, compiles: bool) -> None:
        self._decorate = numba.njit(**CHECKED_OPTIONS) if compiles else lambda plain: plain
        # Numba needs a module's name, but a fingerprint skips code that is in one of ours.
        self._scope = {"__builtins__": builtins} | ({"__name__": __name__} if compiles else {})
        self.details: list[object] = []  # what a fingerprint of the copies would not see
        self.has_jitted_part = False  # which may hold old values, even when Python calls it
        self.prints = False

    def bound(self, function: Any, before: tuple[Any, ...], depth: int) -> Any:
        """Copy a function with its first arguments, such as a method with its object."""
        if numba.extending.is_jitted(function):
            self.has_jitted_part = True
            function = function.py_func
        copied = self._function(function, depth)
        attributes = _names(function.__code__)[1]
        for value in before:
            # An object's own method reads its attributes, even if the object can be called.
            is_owner = getattr(type(value), function.__name__, None) is function
            copy_of = self._namespace if is_owner else self.value
            copied = self._decorate(_with_first(copied, copy_of(value, attributes, depth)))
        return copied

    def value(self, value: Any, attributes: tuple[str, ...], depth: int) -> Any:
        """Copy a value. `attributes` are all those that the code which reads it asks for."""
        if depth > DEEPEST:
            raise TypeError("it calls itself, or reads too deeply nested objects")
        if isinstance(value, CONSTANTS):
            return value
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.copy()
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(self.value(v, attributes, depth) for v in value)
        if isinstance(value, list | dict | set):
            kind = type(value).__name__
            raise TypeError(f"it reads a {kind} from outside; an array would compile")
        if _is_known_to_numba(value):
            self.prints |= value is print
            self.details += [getattr(value, "__module__", None), *_constants_in(value, attributes)]
            return value
        if callable(value) and not inspect.isclass(value):
            plain, before, keywords = _unwrapped(value)
            if keywords:
                raise TypeError("it calls a partial with keywords")
            return self.bound(plain, before, depth + 1)
        return self._namespace(value, attributes, depth)

    def _function(self, function: types.FunctionType, depth: int) -> Any:
        code = function.__code__
        _check_can_be_compiled(code)
        read, attributes = _names(code)

        def copied(value: Any) -> Any:
            return self.value(value, attributes, depth)

        known = function.__globals__
        scope = self._scope | {name: copied(known[name]) for name in read if name in known}
        cells = [types.CellType(copied(cell.cell_contents)) for cell in function.__closure__ or ()]
        twin = types.FunctionType(code, scope, None, copied(function.__defaults__), tuple(cells))
        twin.__kwdefaults__ = {k: copied(v) for k, v in (function.__kwdefaults__ or {}).items()}
        self.details.append((code.co_argcount, code.co_kwonlyargcount, code.co_flags))
        return self._decorate(twin)

    def _namespace(self, owner: Any, attributes: tuple[str, ...], depth: int) -> Any:
        """Turn a module or an object into a new module, since Numba reads those as constants."""
        module = types.ModuleType("frozen copy")
        for name in attributes:
            if hasattr(owner, name):
                vars(module)[name] = self.value(getattr(owner, name), attributes, depth + 1)
        return module


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**53)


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


def _is_known_to_numba(value: Any) -> bool:
    """Whether it belongs to a library that Numba may have its own version of."""
    if isinstance(value, np.ufunc):
        return True
    if not (inspect.ismodule(value) or inspect.isroutine(value) or inspect.isclass(value)):
        return type(value) is type(np.sum)  # NumPy's functions, and not objects like a poly1d
    home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    return str(home).partition(".")[0] in KNOWN_TO_NUMBA and not inspect.ismethod(value)


def _constants_in(module: Any, attributes: Collection[str]) -> Iterator[object]:
    """Yield those that code may read from a library's module, since anyone can set them."""
    for name in attributes if inspect.ismodule(module) else ():
        member = vars(module).get(name)
        if isinstance(member, (*CONSTANTS, tuple, np.ndarray)):
            yield member
        yield from _constants_in(member, [other for other in attributes if other != name])


@functools.cache
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals and the attributes that code reads, in its comprehensions and lambdas too."""
    found = instructions(code)
    read, attributes = (
        tuple(sorted({each.argval for each in found if each.opname in kinds}))
        for kinds in (("LOAD_GLOBAL",), ("LOAD_ATTR", "LOAD_METHOD"))
    )
    return read, attributes


@functools.cache
def _check_can_be_compiled(code: types.CodeType) -> None:
    names = [each.opname for each in instructions(code)]
    # Each name gets a copy of its own, so only None and the like are still themselves.
    if any(
        name == "IS_OP" and before != "LOAD_CONST" for before, name in itertools.pairwise(names)
    ):
        raise TypeError("it compares objects with `is`")
    # Compiled code never frees the arrays that were live when an error was raised.
    if names.count("PUSH_EXC_INFO") > names.count("WITH_EXCEPT_START"):  # `with` has one of each
        raise TypeError("it catches errors, after which compiled code would leak memory")
