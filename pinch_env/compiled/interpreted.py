"""What stands in for the compiler under NUMBA_DISABLE_JIT=1, so that kernels run as Python."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

IS_INTERPRETED = bool(numba.config.DISABLE_JIT)


def intrinsic(generate: Callable[..., Any], in_python: Callable[..., Any]) -> Callable[..., Any]:
    """An operation with two definitions: one makes machine code, and the other says what for."""
    return in_python if IS_INTERPRETED else numba.extending.intrinsic(generate)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def kernel(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as in machine code
            return function(
                *(
                    InterpretedRow(argument) if hasattr(argument, "fields") else argument
                    for argument in arguments
                )
            )

    return kernel


class InterpretedRow:
    """One row of a record as kernels see it, where an array with no axes is a variable."""

    def __init__(self, record: Any, row: int = 0) -> None:
        variables: dict[str, Any] = {}
        vars(self).update(_record=record, _variables=variables)
        for name, field in record.fields.items():
            value = getattr(record, name)
            if field.is_record:
                value = InterpretedRow(value, row)
            elif field.kind is float:
                value = np.float64(value)  # which can be divided by zero
            elif field.axes is not None and value.ndim > len(field.axes):
                value = value[row, ...]
            (variables if field.axes == () else vars(self))[name] = value

    def __getattr__(self, name: str) -> Any:
        if name not in self._variables:
            raise AttributeError(name)
        return self._variables[name][()]

    def __setattr__(self, name: str, value: Any) -> None:
        self._variables[name][()] = value


class PythonLanes:
    """A few numbers of one type, which a plain number beside them takes too."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class

    def __init__(self, values: Any) -> None:
        self.values = values


def lane_by_lane(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        kinds = [
            operand.values.dtype.type for operand in operands if isinstance(operand, PythonLanes)
        ]
        if not kinds:
            return function(*operands)
        plain = (
            operand.values if isinstance(operand, PythonLanes) else kinds[0](operand)
            for operand in operands
        )
        return PythonLanes(function(*plain))

    return apply


for _name in ("add", "sub", "mul", "truediv"):
    _apply = lane_by_lane(getattr(operator, _name))
    setattr(PythonLanes, f"__{_name}__", _apply)
    setattr(PythonLanes, f"__r{_name}__", lambda self, left, apply=_apply: apply(left, self))
