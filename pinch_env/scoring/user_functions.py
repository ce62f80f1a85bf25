"""Compiles, caches, calls and confirms a user-defined channel, scheme or objective.

Numba gives some expressions another value than Python does, so Python has the last word. It repeats
each call that fails, the first calls, and then ever fewer. After one difference, only Python runs.
"""

import dataclasses
import functools
import inspect
import pkgutil
import re
import types
import warnings
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from pinch_env import checks
from pinch_env.arrays import Floats, Variable
from pinch_env.compiled.cache import digest_of_module
from pinch_env.compiled.fingerprint import fingerprint, may_draw
from pinch_env.compiled.freezing import Call, FrozenCall
from pinch_env.compiled.function_cache import CachedCallback
from pinch_env.compiled.intrinsics import IS_INTERPRETED
from pinch_env.compiled.jit import call, inline_function, inline_kernel, python_callback
from pinch_env.compiled.records import fields_getter
from pinch_env.scoring.candidate import Candidate, UserCall

CHECKED_AT_FIRST = 32  # after that, the gap between checks grows by one for each so many calls
LONGEST_GAP = 4096
N_REPEATS = 16  # of a call, to find a function that is random
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-7, 1e-14  # sums may be taken in another order
CHANGED = "a value that it reads has changed since the environment was made"
RAISED, INVALID, VALID = -1.0, 0.0, 1.0  # how a compiled call ended
NO_PROBLEM = -1, 0, 0.0
# The arrays of a candidate that Python gets: all that a role reads or writes.
ARRAYS = (
    *("links", "link_draws", "active", "n_active", "antennas_m", "receivers_m", "controls"),
    *("scaled_channel", "scaled_bystander_channel", "assignment", "weights", "scheme_draws"),
    *("rates", "power", "power_w", "metrics", "spent", "state", "objective_draws"),
    *("estimates", "bystander_estimates", "user_channels", "user_score", "next_state"),
)
_arrays_of = fields_getter(*ARRAYS)
_compiled: dict[str | None, tuple[CachedCallback | None, Variable]] = {}  # and if it is trusted
_noticed: set[object] = set()
_live: weakref.WeakValueDictionary[int, "UserFunction"] = weakref.WeakValueDictionary()


class NotCompiledWarning(UserWarning):
    """A user-defined function runs as plain Python."""


class FunctionRole(NamedTuple):
    """How a channel, a scheme or an objective is called. These run compiled and in Python."""

    name: str
    parameters: tuple[str, ...]  # ("view",), or those of a plain function
    arguments_of: Callable[[Candidate], tuple[Any, ...]]  # copies, which the function may change
    results: dict[str, str]  # the names of what it returns, and the candidate's arrays for them
    # The number of the results' first problem, with an index and a value, or else NO_PROBLEM.
    check: Callable[[Candidate], tuple[int, int, float]]
    problems: tuple[str, ...]  # the same in words
    how_to_draw: str  # advice for a function that draws random numbers of its own


class UserFunction:
    """One user-defined function in one role."""

    def __init__(self, function: Callable[..., Any], role: FunctionRole) -> None:
        self.function = function
        self.role = role
        self.title = f"the {role.name} {name_of(function)}"
        if not accepts(function, len(role.parameters)):
            wanted = f"({', '.join(role.parameters)})"
            if role.parameters != ("view",):
                wanted += f", or take one view and be given as {role.name.title()}(function)"
            raise ValueError(f"{self.title} must take {wanted}")
        self._in_python = function
        self._was_repeated = False
        _live[id(self)] = self

    def __int__(self) -> int:
        return id(self)

    def compile(self) -> UserCall:
        """Return the record through which kernels call it, with the values that it reads now."""
        self._frozen: FrozenCall | None = None
        self._key: str | None = None
        self._callback: CachedCallback | None = None
        self._is_trusted = np.array(False)
        try:
            if not IS_INTERPRETED:
                self._load_or_compile()
        except Exception as error:  # Numba raises all kinds
            _compiled[self._key] = None, self._is_trusted
            if (which := (self.title, getattr(self.function, "__code__", None))) not in _noticed:
                _noticed.add(which)
                self._notify(f"it does not compile: {_cause(error)}")
        return UserCall.zeros(
            {},
            compiled=self._callback,
            in_python=_in_python,
            function=self,
            numbers=self._frozen.numbers if self._frozen else np.empty(0),
            is_trusted=self._is_trusted,
            longest_gap=np.array(LONGEST_GAP),
        )

    def _load_or_compile(self) -> None:
        _ = _in_python.address  # which also starts Numba's runtime, on which cached code calls
        frozen = self._frozen = FrozenCall(self.function, len(self.role.parameters))
        if frozen.has_jitted_part:
            self._in_python = frozen.interpreted
        # A fingerprint knows our own functions only by name, so it needs the role's source too.
        source = digest_of_module(self.role.check.__module__)
        key = self._key = fingerprint((tuple(self.role), source, frozen.key))
        if key not in _compiled:
            with warnings.catch_warnings(action="ignore"):
                made = CachedCallback(_attempt(self.role, frozen.compiled()), key, self.title)
                _ = made.address
            _compiled[key] = made, np.array(True)
        self._callback, self._is_trusted = _compiled[key]

    def refresh(self) -> None:
        """Call this before an episode, so that it reads the present values of its globals."""
        if self._is_trusted and self._has_changed():
            self._distrust(CHANGED)
        if self._in_python is not self.function:
            try:
                self._in_python = FrozenCall(self.function, len(self.role.parameters)).interpreted
            except TypeError as error:
                raise ValueError(f"{self.title} has a jitted part, and now {error}") from None

    def run(self, candidate: Any) -> None:
        """Call it in Python on the arrays of `candidate`, and write its checked results there."""
        role = self.role
        try:
            with np.errstate(all="ignore"):
                result = self._in_python(*role.arguments_of(candidate))
        except Exception as error:
            raise self._error(f"raised {error!r}", candidate) from error
        try:
            values = (result,) if len(role.results) == 1 else result
            if not isinstance(values, tuple | list | np.ndarray) or len(values) != len(
                role.results
            ):
                raise ValueError(f"it must return ({', '.join(role.results)})")
            for (name, field), value in zip(role.results.items(), values, strict=True):
                target = getattr(candidate, field)
                if name == "score" and not _is_one_real_number(value):
                    raise ValueError(f"it returns {value!r}, not one real number")
                target[:] = checks.numbers_in(
                    name, np.atleast_1d(value), target.shape, target.dtype
                )
            problem, index, value = role.check(candidate)
            if problem >= 0:
                raise ValueError(role.problems[problem].format(index=index, value=value))
        except (TypeError, ValueError) as error:
            raise self._error(f"gave a bad result: {error},", candidate) from None

    def run_instead(self, candidate: Any, compiled_raised: bool) -> None:
        """Run in Python, where there is no valid result of compiled code."""
        self.run(candidate)
        if compiled_raised:  # which leaks memory each time
            self._distrust("its compiled version raises an error where Python gives a value")
        if not self._was_repeated:
            self._refuse_if_random(candidate)

    def confirm(self, candidate: Any) -> None:
        """Repeat the compiled call that wrote into `candidate`. On a difference, Python counts."""
        try:
            difference = self._difference(candidate)
        except ValueError:
            self._distrust("Python raises an error where its compiled version gave a value")
            raise
        if difference:
            self._refuse_if_random(candidate)
            self._distrust(
                f"compiled, it gave {difference}. Numba differs on negative powers of whole "
                "numbers, very large ones, and overlapping slices"
            )

    def _refuse_if_random(self, candidate: Any) -> None:
        self._was_repeated = True
        if may_draw(self.function) and any(self._difference(candidate) for _ in range(N_REPEATS)):
            raise ValueError(
                f"{self.title} gives two results for the same arguments, so policies cannot be "
                f"compared. It must draw no random numbers of its own; {self.role.how_to_draw}"
            )

    def _difference(self, candidate: Any) -> str | None:
        """Run in Python. If the results differ from those in `candidate`, keep them and say how."""
        results = {name: getattr(candidate, field) for name, field in self.role.results.items()}
        before = {name: values.copy() for name, values in results.items()}
        self.run(candidate)
        for name, right in results.items():
            with np.errstate(invalid="ignore"):  # with all antennas off, rates may be infinite
                gap = abs(before[name] - right)
            differs = gap > RELATIVE_TOLERANCE * abs(right) + ABSOLUTE_TOLERANCE
            if differs.any():
                found, wanted = before[name][differs][0], right[differs][0]
                return f"{found:.9g} for its {name}, where Python gives {wanted:.9g}"
        for name, values in results.items():  # so that a check changes no last digit
            values[:] = before[name]
        return None

    def _distrust(self, reason: str) -> None:
        if not self._is_trusted:  # another thread came first
            return
        self._is_trusted[()] = False
        if self._has_changed():
            _compiled.pop(self._key, None)  # the code was right for the old values
            reason = CHANGED
        elif self._callback is not None:
            self._callback.forget()  # in case the fault lies where no fingerprint reaches
        self._notify(reason)

    def _has_changed(self) -> bool:
        try:
            old, new = self._frozen, FrozenCall(self.function, len(self.role.parameters))
        except TypeError:
            return True
        return old is None or old.key != new.key or not np.array_equal(old.numbers, new.numbers)

    def _error(self, fault: str, candidate: Any) -> ValueError:
        arguments = self.role.arguments_of(candidate)
        given = dict(zip(self.role.parameters, arguments, strict=True))
        given = given["view"]._asdict() if "view" in given else given
        where = ", ".join(f"{name}={_in_short(each)}" for name, each in given.items() if each.size)
        message = f"{self.title} {fault} at {' '.join(where.split())}"
        if "metrics" in self.role.results and not candidate.n_active.any():
            message += (
                ". It must give finite metrics also where every antenna is off, which any policy "
                "may try; return your worst values if not view.active.any()"
            )
        return ValueError(message)

    def _notify(self, reason: str) -> None:
        notice = (
            f"{self.title} runs as plain Python, because {reason}. That is correct, but each call "
            "takes tens of microseconds instead of one or two, on one thread, and a lookahead "
            "makes one an action"
        )
        warnings.warn(notice, NotCompiledWarning, stacklevel=2)


def _attempt(role: FunctionRole, compiled: Call) -> Callable[[Candidate, Floats], float]:
    """Make the compiled twin of `UserFunction.run`. It returns how the call ended."""
    arguments_of = inline_function(role.arguments_of)
    check = inline_function(role.check)
    targets_of = fields_getter(*role.results.values())
    is_alone, has_third = len(role.results) == 1, len(role.results) == 3

    def attempt(candidate: Candidate, numbers: Floats) -> float:
        try:
            result = compiled(numbers, arguments_of(candidate))
        except Exception:
            return RAISED
        targets = targets_of(candidate)
        if is_alone:
            fits = _store(result, targets[0])
        else:
            fits = len(result) == len(targets) and _store(result[0], targets[0])
            fits = fits and _store(result[1], targets[1])
        if has_third:
            fits = fits and _store(result[2], targets[2])
        return VALID if fits and check(candidate)[0] < 0 else INVALID

    return attempt


@inline_function
def _store(value: Any, target: Any) -> bool:
    values = np.asarray(value)
    if values.size != target.size or (values.ndim > 0 and values.shape != target.shape):
        return False
    for i, number in enumerate(values.flat):
        target.flat[i] = number
    return True


@inline_kernel
def call_user_function(user: UserCall, candidate: Candidate) -> None:
    """Write the function's results into the candidate. Python confirms some calls."""
    status = call(user.compiled, candidate, user.numbers) if user.is_trusted else INVALID
    if status == VALID:
        user.n_calls += 1
        if user.n_calls < user.next_check:
            return
        user.next_check = user.n_calls + min(1 + user.n_calls // CHECKED_AT_FIRST, user.longest_gap)
    call(user.in_python, candidate, user.function, status)


@python_callback
def _in_python(candidate: Candidate, function: int, status: float) -> None:
    arrays = _arrays_of(candidate)
    with numba.objmode():
        _take_over(function, arrays, status)


def _take_over(function: int, arrays: tuple[NDArray[Any], ...], status: float) -> None:
    candidate = types.SimpleNamespace(**dict(zip(ARRAYS, arrays, strict=True)))
    if status == VALID:
        _live[int(function)].confirm(candidate)
    else:
        _live[int(function)].run_instead(candidate, compiled_raised=status == RAISED)


def accepts(function: Callable[..., Any], n_arguments: int) -> bool:
    """Return whether a function can be called with so many arguments."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(n_arguments))
    except TypeError:
        return False
    except ValueError:  # some compiled functions have no signature
        pass
    return True


@dataclasses.dataclass(frozen=True)
class Declaration:
    """What `Channel`, `Scheme` and `Objective` share: a function of one named tuple, the view."""

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            kind = type(self).__name__
            raise ValueError(f"{kind} takes a function of the view, not {self.function!r}")
        for name, most in (("n_controls", 1024), ("n_draws", 4096)):
            if name in vars(self):
                vars(self)[name] = checks.count(name, vars(self)[name], 0, most)


def is_user_defined(value: object) -> bool:
    """Return whether a keyword's value is a user's function, or names one as `module:name`."""
    is_named = isinstance(value, str) and ":" in value
    return is_named or callable(value) or isinstance(value, Declaration)


def import_function(role: str, given: object) -> Any:
    """Return a user-defined function, after importing it if it is given as `module:name`."""
    if not isinstance(given, str):
        return given
    try:
        return pkgutil.resolve_name(given)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot import the {role} {given!r}: {error}") from error


def name_of(function: object) -> str:
    """Return a short name of a user-defined function, for messages and titles."""
    if isinstance(function, str):
        return function.rpartition(":")[2]
    if isinstance(function, Declaration):
        return name_of(function.function)
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def _is_one_real_number(value: Any) -> bool:
    is_one = not isinstance(value, tuple | list) and np.ndim(value) == 0
    return is_one and np.asarray(value).dtype.kind in "fiub"


def _in_short(values: NDArray[Any]) -> str:
    return np.array2string(values, precision=4, threshold=20, edgeitems=3 if values.ndim < 2 else 1)


def _cause(error: Exception) -> str:
    lines = re.sub(r"\x1b\[\d*m", "", str(error)).strip().splitlines()
    lines = [line.strip(" >.") for line in lines if line.strip() and "Failed in" not in line]
    return " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1])[:200] or repr(error)
