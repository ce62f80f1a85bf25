"""Compiles a user's function `f(rates, power, n_active)` into a stage."""

import functools
import importlib
import inspect
import math
import pickle
import re
from collections.abc import Callable, Hashable
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError

from pinch_env.compiled.jit import Stage
from pinch_env.objectives import Objective
from pinch_env.schemes.candidate import Candidate, Rules

ARGUMENTS = numba.float64[::1], numba.float64[::1], numba.int64[::1]
_compiled: dict[Hashable, Objective] = {}


def objective_from(given: Callable[..., Any] | str) -> Objective:
    """Compile a function, or the one at `module:name`, unless this process already has."""
    function = _imported(given) if isinstance(given, str) else given
    function = getattr(function, "py_func", function)
    if not inspect.isfunction(function):
        raise ValueError(f"objective must be a plain function, as Numba compiles it, not {given!r}")
    key = _what_numba_freezes(function)
    if key not in _compiled:
        _compiled[key] = Objective(_stage_of(function), function.__name__, "", "sca")
    return _compiled[key]


def _imported(path: str) -> Any:
    module, _, name = path.partition(":")
    try:
        return functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise ValueError(f"cannot import the objective {path!r}: {error}") from error


def _what_numba_freezes(function: Any) -> Hashable:
    """The code and the values that it reads. Each job in a worker gets a new copy of both."""
    seen = inspect.getclosurevars(function)
    values = [function.__defaults__, *seen.nonlocals.values(), *seen.globals.values()]
    names = function.__code__.co_names
    for module in filter(inspect.ismodule, list(values)):
        values += [vars(module)[name] for name in names if name in vars(module)]
    return function.__code__, *map(_frozen, values)


def _frozen(value: Any) -> Hashable:
    if isinstance(value, Hashable) and (inspect.ismodule(value) or callable(value)):
        return value
    try:
        return pickle.dumps(value)
    except Exception:  # Numba will refuse it, with a better message
        return id(value)


def _stage_of(function: Any) -> Stage:
    compiled = numba.njit(error_model="numpy", boundscheck=True)(function)
    explain = functools.partial(_explain_failure, function)

    @numba.njit  # type: ignore[untyped-decorator]
    def attempt(rates: Any, power: Any, n_active: Any) -> float:
        try:
            return float(compiled(rates, power, n_active))
        except Exception:
            return math.nan

    def objective(candidate: Candidate, rules: Rules) -> float:
        # Copies, because the function may sort or scale its arguments in place.
        value = attempt(candidate.rates.copy(), candidate.power.copy(), candidate.n_active.copy())
        if not math.isfinite(value):
            rates, power, n_active = candidate.rates, candidate.power, candidate.n_active
            with numba.objmode():
                explain(rates, power, n_active)
        return float(value)

    try:
        inspect.signature(function).bind(*ARGUMENTS)
        returned = compiled.get_call_template(ARGUMENTS, {})[0].cases[0].return_type
        if not isinstance(returned, numba.types.Integer | numba.types.Float | numba.types.Boolean):
            raise TypeError(f"it returns {returned}, not one real number")
        stage = Stage(numba.njit(no_cpython_wrapper=True)(objective))
        stage.address  # noqa: B018 (compiles it now, so that an error comes early)
    except (
        NumbaError,
        TypeError,
        NotImplementedError,
        numba.core.errors.UnsupportedBytecodeError,
    ) as error:
        lines = re.sub(r"\x1b\[\d*m", "", str(error)).strip().splitlines()
        cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
        raise ValueError(
            f"the objective {function.__name__}(rates, power, n_active) does not compile: {cause}. "
            "Use numbers and NumPy only, and put numba.njit on any helper of yours"
        ) from error
    return stage


def _explain_failure(function: Any, *arguments: Any) -> None:
    """Run the function as Python, which can say what went wrong."""
    rates, power, n_active = (values.tolist() for values in arguments)
    where = f"at rates={np.round(rates, 4)}, power={np.round(power, 4)}, n_active={n_active}"
    try:
        with np.errstate(all="ignore"):
            value = function(*(values.copy() for values in arguments))
    except Exception as error:
        raise ValueError(f"the objective {function.__name__} raised {error!r} {where}") from error
    raise ValueError(
        f"the objective {function.__name__} must return a finite number, not {value} {where}"
    )
