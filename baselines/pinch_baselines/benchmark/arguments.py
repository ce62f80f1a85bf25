"""Dotted keywords, such as `scheme.residue`. Each sets one argument of a user's function."""

import dataclasses
import functools
import inspect
from collections.abc import Mapping
from typing import Any

from pinch_env.internal import (
    FUNCTION_KEYWORDS,
    PLACEMENTS,
    Declaration,
    checks,
    import_function,
    is_user_defined,
    name_of,
)


class WithArguments(functools.partial[Any]):
    """A partial that reads well in a title."""

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.keywords.items())
        return f"{name_of(self)}({arguments})"


def owner_of(keyword: str) -> str:
    """The keyword itself, unless it is dotted."""
    return keyword.partition(".")[0]


def undotted(present: dict[str, object], keywords: dict[str, object]) -> dict[str, Any]:
    """The keywords, with each dotted one folded into its function."""
    plain = {name: value for name, value in keywords.items() if "." not in name}
    for name, value in keywords.items():
        if name not in plain:
            owner, _, argument = name.partition(".")
            checks.choice("owner of an argument", owner, FUNCTION_KEYWORDS)
            plain[owner] = _with_argument(owner, (present | plain).get(owner), argument, value)
    return plain


def _with_argument(owner: str, function: Any, argument: str, value: Any) -> Any:
    if isinstance(function, str) and is_user_defined(function):
        function = import_function(owner, function)
    elif owner == "placement" and isinstance(function, str):
        function = PLACEMENTS[checks.choice(owner, function, PLACEMENTS)]
    elif owner == "placement" and isinstance(function, Mapping):  # as a run stores hot spots
        return {**function, argument: value}
    if isinstance(function, Declaration):
        changed = _with_argument(owner, function.function, argument, value)
        return dataclasses.replace(function, function=changed)
    if not callable(function):
        raise ValueError(
            f"{owner}.{argument} is an argument of your own function, but the suite's {owner} is "
            f"{'the default' if function is None else repr(function)}"
        )
    if argument in getattr(function, "__dataclass_fields__", ()):
        return dataclasses.replace(function, **{argument: value})
    parameters = inspect.signature(function, follow_wrapped=False).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        checks.choice(f"argument of the {owner} {name_of(function)},", argument, parameters)
    if isinstance(function, functools.partial):
        return WithArguments(function.func, *function.args, **function.keywords | {argument: value})
    return WithArguments(function, **{argument: value})
