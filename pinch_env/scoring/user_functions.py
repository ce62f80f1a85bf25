"""A user's function as a part of the step: compiled where Numba can, and else run as Python.

Python is the judge, since Numba gives some expressions another value. Python repeats each call that
fails, the first calls, and then ever fewer. After one difference, only Python runs.
"""

import dataclasses
import functools
import inspect
import pkgutil
import re
import warnings
import weakref
from collections.abc import Callable, Hashable, Iterable
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints, Variable
from pinch_env.compiled.fingerprint import may_draw
from pinch_env.compiled.freezing import Call, FrozenCall, freeze_call
from pinch_env.compiled.function_cache import CachedCallback
from pinch_env.compiled.intrinsics import IS_INTERPRETED
from pinch_env.compiled.jit import call, inline_kernel, python_callback
from pinch_env.scoring.candidate import Candidate, UserCall

CHECKED_AT_FIRST = 32  # after that, the gap between checks grows by one for each so many calls


MOST_CONTROLS, MOST_DRAWS = 1024, 4096


@dataclasses.dataclass(frozen=True)
class Declaration:
    """A user's function of one named tuple, the *view*, with what it needs."""

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            kind = type(self).__name__
            raise ValueError(f"{kind} takes a function of the view, not {self.function!r}")

    def _check_count(self, name: str, most: int) -> None:
        object.__setattr__(self, name, checks.count(name, getattr(self, name), 0, most))


LONGEST_GAP = 4096
RUN, CHECK, RUN_AFTER_ERROR = range(3)  # what Python is asked to do
RAISED = -1.0  # what a compiled attempt returns after an error
CHANGED = "a value that it reads has changed since the environment was made"
N_REPEATS = 16  # of a call, to find a function that is random
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-7, 1e-14  # sums may be taken in another order


class Arrays(NamedTuple):
    """Those of a candidate that users' functions read or write, for Python."""

    scaled_channel: Complexes
    assignment: Ints
    scaled_bystander_channel: Complexes
    controls: Floats
    weights: Floats
    n_active: Ints
    active: Bools
    antennas_m: Floats
    receivers_m: Floats
    rates: Floats
    power: Floats
    metrics: Floats
    links: Complexes
    link_draws: Floats
    user_channels: Complexes
    scheme_draws: Floats
    objective_draws: Floats
    power_w: Floats
    state: Floats
    user_score: Floats
    next_state: Floats

    def named(self, names: Iterable[str]) -> "Named":
        return {name: getattr(self, name) for name in names}


Named = dict[str, NDArray[Any]]


class Compiled(NamedTuple):
    """Machine code, which all environments with the same function and values share."""

    key: Hashable
    callback: CachedCallback | None
    is_trusted: Variable


_compiled: dict[Hashable, Compiled] = {}
_noticed: set[Hashable] = set()
_live: weakref.WeakValueDictionary[int, "UserFunction"] = weakref.WeakValueDictionary()


Attempt = Callable[[Candidate, Floats], float]


class NotCompiledWarning(UserWarning):
    """A user's function runs as plain Python."""


class UserFunction:
    """A subclass is one role that a function can have."""

    role: ClassVar[str]
    parameters: tuple[str, ...]
    results: ClassVar[tuple[str, ...]]  # the candidate's arrays that it writes
    how_to_draw: ClassVar[str]  # for a function that draws random numbers of its own

    def __init__(self, given: object) -> None:
        self.function = import_function(self.role, given)
        self.title = f"the {self.role} {name_of(self.function)}"
        try:
            inspect.signature(self.function, follow_wrapped=False).bind(*self.parameters)
        except TypeError:
            wanted = f"({', '.join(self.parameters)})"
            if self.parameters != ("view",):
                wanted += f", or take one view and be given as {self.role.title()}(function)"
            raise ValueError(f"{self.title} must take {wanted}") from None
        except ValueError:  # some compiled functions have no signature
            pass
        self._in_python = self.function
        self._numbers = np.empty(0)
        self._was_repeated = False
        _live[id(self)] = self

    @property
    def kind(self) -> Hashable:
        """All that `around` depends on."""
        return self.role, self.parameters

    @property
    def depends_on_compiler(self) -> bool:
        """Whether it runs on a copy of the values that it reads."""
        return self._compiled.callback is not None or self._in_python is not self.function

    def __int__(self) -> int:
        return id(self)

    def record(self) -> UserCall:
        """It holds the values that the function reads now."""
        self._compiled = self._compile()
        return UserCall.zeros(
            {},
            compiled=self._compiled.callback,
            in_python=_in_python,
            function=self,
            numbers=self._numbers,
            is_trusted=self._compiled.is_trusted,
            longest_gap=np.array(LONGEST_GAP),
        )

    def receivers(self, compiled: Call) -> Attempt:
        """A stage that writes the function's result, and returns 1 if that is valid, else 0.

        It returns RAISED if the function raised an error.
        """
        raise NotImplementedError

    def run(self, arrays: Arrays) -> None:
        """The same in Python, on the candidate's arrays. Raises a ValueError instead."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Before an episode: if a value that the function reads has changed, use the new one."""
        if self._compiled.is_trusted and self._has_changed():
            self._distrust(CHANGED)
        if self._in_python is not self.function:
            try:
                self._in_python = self._frozen().interpreted()
            except TypeError as error:
                raise ValueError(f"{self.title} has a jitted part, and now {error}") from None

    def run_instead(self, arrays: Arrays, compiled_raised: bool) -> None:
        """Run in Python, where there is no valid result of compiled code."""
        self.run(arrays)
        if compiled_raised:  # which leaks memory each time
            self._distrust("its compiled version raises an error where Python gives a value")
        if not self._was_repeated:
            self._was_repeated = True
            if may_draw(self.function):
                self._check_repeatable(arrays)

    def check(self, arrays: Arrays) -> None:
        """Repeat the compiled call that wrote into `arrays`. On a difference, Python's stands."""
        try:
            in_python = self._run_again(arrays)
        except ValueError:
            self._distrust("Python raises an error where its compiled version gave a value")
            raise
        if difference := self._difference(arrays, in_python):
            if may_draw(self.function) and not self._has_changed():
                raise self._randomness_error()
            self._distrust(
                f"compiled, it gave {difference}. Numba differs on negative powers of whole "
                "numbers, very large ones, and overlapping slices"
            )
            for name, values in in_python.named(self.results).items():
                getattr(arrays, name)[:] = values

    def _run_again(self, arrays: Arrays) -> Arrays:
        """In Python, into copies of the results."""
        copies = {name: values.copy() for name, values in arrays.named(self.results).items()}
        again = arrays._replace(**copies)
        self.run(again)
        return again

    def _difference(self, first: Arrays, in_python: Arrays) -> str | None:
        for name in self.results:
            found, right = getattr(first, name), getattr(in_python, name)
            differs = abs(found - right) > RELATIVE_TOLERANCE * abs(right) + ABSOLUTE_TOLERANCE
            if differs.any():
                return (
                    f"{found[differs][0]:.9g} for its {name.removeprefix('user_')}, where Python "
                    f"gives {right[differs][0]:.9g}"
                )
        return None

    def _check_repeatable(self, in_python: Arrays) -> None:
        if any(self._difference(self._run_again(in_python), in_python) for _ in range(N_REPEATS)):
            raise self._randomness_error()

    def _randomness_error(self) -> ValueError:
        return ValueError(
            f"{self.title} gives two results for the same arguments, so policies cannot be "
            f"compared. It must draw no random numbers of its own; {self.how_to_draw}"
        )

    def _distrust(self, reason: str) -> None:
        if not self._compiled.is_trusted:  # another thread came first
            return
        self._compiled.is_trusted[()] = False
        if self._has_changed():
            _compiled.pop(self._compiled.key, None)  # the code was right for the old values
            reason = CHANGED
        elif self._compiled.callback is not None:
            self._compiled.callback.forget()  # in case the fault lies where no key reaches
        self._notify(reason)

    def _has_changed(self) -> bool:
        try:
            frozen = self._frozen()
            same_numbers = np.array_equal(frozen.numbers, self._numbers)
            return self._compiled.key != (self.kind, frozen.key) or not same_numbers
        except TypeError:
            return True

    def _called(self, given: Named, packed_as: Callable[..., object] | None = None) -> Any:
        arguments = [values.copy() for values in given.values()]
        try:
            with np.errstate(all="ignore"):
                return self._in_python(*([packed_as(*arguments)] if packed_as else arguments))
        except Exception as error:
            raise self._error(f"raised {error!r}", given) from error

    def _error(self, fault: str, given: Named) -> ValueError:
        where = ", ".join(
            f"{name}={_in_short(values)}" for name, values in given.items() if values.size
        )
        return ValueError(f"{self.title} {fault} at {' '.join(where.split())}")

    def _frozen(self) -> FrozenCall:
        return freeze_call(self.function, len(self.parameters))

    def _compile(self) -> Compiled:
        failed = Compiled(None, None, np.array(False))
        if IS_INTERPRETED:
            return failed
        _ = _in_python.address  # which also starts Numba's runtime, on which kept code calls
        key: Hashable = None
        try:
            frozen = self._frozen()
            self._numbers = frozen.numbers
            if frozen.has_jitted_part:
                self._in_python = frozen.interpreted()
            key = self.kind, frozen.key
            if key not in _compiled:
                with warnings.catch_warnings(action="ignore"):
                    callback = CachedCallback(self.receivers(frozen.compiled()), key, self.title)
                    _ = callback.address
                _compiled[key] = Compiled(key, callback, np.array(True))
            return _compiled[key]
        except Exception as error:  # Numba raises all kinds
            _compiled[key] = failed
            which = self.title, getattr(self.function, "__code__", None)
            if which not in _noticed:
                _noticed.add(which)
                self._notify(f"it does not compile: {_cause(error)}")
            return failed

    def _notify(self, reason: str) -> None:
        notice = (
            f"{self.title} runs as plain Python, because {reason}. That is correct, but each call "
            "takes tens of microseconds instead of one or two, on one thread, and a lookahead "
            "makes one an action"
        )
        warnings.warn(notice, NotCompiledWarning, stacklevel=2)


def is_user_defined(value: object) -> bool:
    """Whether a setting is a user's function, or names one as `module:name`."""
    is_named = isinstance(value, str) and ":" in value
    return is_named or callable(value) or isinstance(value, Declaration)


def import_function(role: str, given: object) -> Any:
    """A user's function, which may be given as `module:name`."""
    if not isinstance(given, str):
        return given
    try:
        return pkgutil.resolve_name(given)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot import the {role} {given!r}: {error}") from error


def name_of(function: object) -> str:
    if isinstance(function, str):
        return function.rpartition(":")[2]
    if isinstance(function, Declaration):
        return name_of(function.function)
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def _in_short(values: NDArray[Any]) -> str:
    return np.array2string(values, precision=4, threshold=20, edgeitems=3 if values.ndim < 2 else 1)


def _cause(error: Exception) -> str:
    lines = re.sub(r"\x1b\[\d*m", "", str(error)).strip().splitlines()
    lines = [line.strip(" >.") for line in lines if line.strip() and "Failed in" not in line]
    return " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1])[:200] or repr(error)


@inline_kernel
def call_user_function(own: UserCall, candidate: Candidate) -> None:
    status = call(own.compiled, candidate, own.numbers) if own.is_trusted else 0.0
    if status <= 0:
        call(own.in_python, candidate, own.function, RUN_AFTER_ERROR if status == RAISED else RUN)
        return
    own.n_calls += 1
    if own.n_calls >= own.next_check:
        own.next_check = own.n_calls + min(1 + own.n_calls // CHECKED_AT_FIRST, own.longest_gap)
        call(own.in_python, candidate, own.function, CHECK)


@python_callback
def _in_python(candidate: Candidate, function: int, job: int) -> None:
    arrays = Arrays(
        scaled_channel=candidate.scaled_channel,
        assignment=candidate.assignment,
        scaled_bystander_channel=candidate.scaled_bystander_channel,
        controls=candidate.controls,
        weights=candidate.weights,
        n_active=candidate.n_active,
        active=candidate.active,
        antennas_m=candidate.antennas_m,
        receivers_m=candidate.receivers_m,
        rates=candidate.rates,
        power=candidate.power,
        metrics=candidate.metrics,
        links=candidate.links,
        link_draws=candidate.link_draws,
        user_channels=candidate.user_channels,
        scheme_draws=candidate.scheme_draws,
        objective_draws=candidate.objective_draws,
        power_w=candidate.power_w,
        state=candidate.state,
        user_score=candidate.user_score,
        next_state=candidate.next_state,
    )
    with numba.objmode():
        _run(function, job, arrays)


def _run(function: int, job: int, arrays: Arrays) -> None:
    if job == CHECK:
        _live[int(function)].check(arrays)
    else:
        _live[int(function)].run_instead(arrays, compiled_raised=job == RUN_AFTER_ERROR)
