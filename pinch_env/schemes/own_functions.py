"""A user's function as a part of the step: compiled where Numba can, and else run as Python.

Wherever the compiled version fails or gives a bad value, Python runs it again and says why.
"""

import functools
import inspect
import pkgutil
import re
import warnings
import weakref
from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import numba
import numpy as np

from pinch_env.compiled.freezing import freeze_call
from pinch_env.compiled.interpreted import IS_INTERPRETED
from pinch_env.compiled.jit import Stage, call, inline_kernel, python_stage
from pinch_env.schemes.candidate import Candidate, Own

_compiled: dict[Hashable, Stage | None] = {}
_noticed: set[Hashable] = set()
_live: weakref.WeakValueDictionary[int, "OwnFunction"] = weakref.WeakValueDictionary()


class NotCompiledWarning(UserWarning):
    """A user's function runs as plain Python."""


class OwnFunction:
    """A subclass is one role that a function can have."""

    role: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]

    def __init__(self, given: Callable[..., Any] | str) -> None:
        self.function = imported(self.role, given) if isinstance(given, str) else given
        self.title = f"the {self.role} {name_of(self.function)}"
        try:
            inspect.signature(self.function).bind(*self.parameters)
        except TypeError:
            raise ValueError(f"{self.title} must take ({', '.join(self.parameters)})") from None
        except ValueError:  # some compiled functions have no signature
            pass
        _live[id(self)] = self

    def __int__(self) -> int:
        return id(self)

    def record(self) -> Own:
        """It holds the values that the function reads now."""
        return Own(compiled=self._stage(), in_python=_in_python, function=self)

    @staticmethod
    def around(compiled: Any) -> Callable[[Candidate], float]:
        """A stage that writes the function's result, and returns 1 if that is valid, else 0."""
        raise NotImplementedError

    def run(self, arrays: dict[str, Any]) -> None:
        """The same in Python, on the candidate's arrays by name. Raises a ValueError instead."""
        raise NotImplementedError

    def _called(self, *arguments: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self.function(*(values.copy() for values in arguments))
        except Exception as error:
            raise self._error(f"raised {error!r}", *arguments) from error

    def _error(self, fault: str, *arguments: Any) -> ValueError:
        shown = (np.array2string(it, precision=4, threshold=20) for it in arguments)
        where = ", ".join(map("{}={}".format, self.parameters, shown))
        return ValueError(f"{self.title} {fault} at {' '.join(where.split())}")

    def _stage(self) -> Stage | None:
        if IS_INTERPRETED:
            return None
        key: Hashable = None
        try:
            frozen = freeze_call(self.function, len(self.parameters))
            if (key := (self.role, frozen.key)) not in _compiled:
                stage = python_stage(self.around(frozen.build()))
                with warnings.catch_warnings(action="ignore"):
                    _ = stage.address
                _compiled[key] = stage
            return _compiled[key]
        except Exception as error:  # Numba raises all kinds
            _compiled[key] = None
            if (which := (self.title, getattr(self.function, "__code__", None))) not in _noticed:
                _noticed.add(which)
                notice = (
                    f"{self.title} runs as plain Python, because it does not compile: "
                    f"{_cause(error)}. That is correct, but each call takes tens of microseconds "
                    "instead of one or two, on one thread, and a lookahead makes one an action"
                )
                warnings.warn(notice, NotCompiledWarning, stacklevel=2)
            return None


def imported(role: str, path: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot import the {role} {path!r}: {error}") from error


def name_of(function: Any) -> str:
    if isinstance(function, str):
        return function.rpartition(":")[2]
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def _cause(error: Exception) -> str:
    lines = re.sub(r"\x1b\[\d*m", "", str(error)).strip().splitlines()
    lines = [line.strip(" >.") for line in lines if line.strip() and "Failed in" not in line]
    return " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1])[:200] or repr(error)


@inline_kernel
def run_own(own: Own, candidate: Candidate) -> None:
    if not (own.compiled and call(own.compiled, candidate)):
        call(own.in_python, candidate, own.function)


@python_stage
def _in_python(candidate: Candidate, function: int) -> None:
    channels, assignment, n_active = (
        candidate.scaled_channel,
        candidate.assignment,
        candidate.n_active,
    )
    rates, power, score = candidate.rates, candidate.power, candidate.own_score
    with numba.objmode():
        _run(function, channels, assignment, n_active, rates, power, score)


def _run(function: int, *arrays: Any) -> None:
    names = "channels", "assignment", "n_active", "rates", "power", "score"
    _live[int(function)].run(dict(zip(names, arrays, strict=True)))
