"""What a keyword declares of itself. Each entry is a field in `declarations.py`."""

import dataclasses
import enum
import math
import sys
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from pinch_env import checks
from pinch_env.scoring.user_functions import Declaration, import_function
from pinch_env.settings.action_modes import ActionMode


class Role(enum.Enum):
    """What a keyword changes. Suites, exports and files of drops go by this."""

    LINKS = "how links follow from positions, so given links include it already"
    DRAW = "what is drawn at a reset, so exported users and links include it already"
    TASK = "what is to be solved"
    SCORING = "how a state is served and scored, but not where anyone is"
    DIFFICULTY = "how hard the best configuration is to find, but not which it is"
    SHOWN = "what a policy sees or is paid, but neither the task nor its score"


class Count(NamedTuple):
    low: int
    high: int

    def checked(self, name: str, value: object) -> int:
        return checks.count(name, value, self.low, self.high)


class Real(NamedTuple):
    low: float
    high: float

    def checked(self, name: str, value: object) -> float:
        is_endless = isinstance(value, str) and value == "inf"  # as JSON holds it
        return checks.number(name, math.inf if is_endless else value, self.low, self.high)


class Switch:
    @staticmethod
    def checked(name: str, value: object) -> bool:
        if not (isinstance(value, int | np.bool_) and value in (0, 1)):  # as JSON holds a default
            raise ValueError(f"{name} must be True or False, not {value!r}")
        return bool(value)


class Choice(NamedTuple):
    names: Collection[str]
    takes_function: bool = False  # which may be named as "module:name"

    def checked(self, name: str, value: object) -> object:
        if self.takes_function and is_user_defined(value):
            return value
        if not self.names:
            raise ValueError(f"{name} must be a function or None, not {value!r}")
        return checks.choice(name, value, self.names)


class Coordinates(NamedTuple):
    """Metres from the room's centre. The settings check them against the room."""

    n_axes: int = 1

    def checked(self, name: str, value: object) -> object:
        return value


class Values(Protocol):
    """One of the kinds above, or a keyword's own."""

    def checked(self, name: str, value: object) -> object: ...


class Need(NamedTuple):
    """What must hold of the settings, for a keyword to have any effect."""

    holds: Callable[[Any], bool]
    text: str


class Only(NamedTuple):
    """The one kind of antenna that a keyword applies to. For the other, it must be left at None."""

    control: ActionMode
    reason: str


class Keyword(NamedTuple):
    role: Role
    help: str
    values: Values
    label: str = ""  # for an axis, with its unit
    may_be_none: bool = False
    shapes_spaces: bool = False
    needs: Need | None = None
    only: Only | None = None

    @property
    def is_exported(self) -> bool:
        return self.role not in (Role.DRAW, Role.SHOWN)

    @property
    def takes_function(self) -> bool:
        return isinstance(self.values, Choice) and self.values.takes_function


def keyword(default: object, role: Role, help: str, values: Values, **more: Any) -> Any:
    """A field of the settings."""
    entry = Keyword(role, help, values, may_be_none=default in (None, ()), **more)
    return dataclasses.field(default=default, metadata={"keyword": entry})


def inherited(parent: type, name: str, default: object, **changes: Any) -> Any:
    """The parent's field, with another default."""
    entry = keywords_of(parent)[name]._replace(**changes)
    return dataclasses.field(default=default, metadata={"keyword": entry})


def keywords_of(kind: type) -> dict[str, Keyword]:
    """A user's subclass may have more fields, which declare nothing."""
    fields = dataclasses.fields(kind)
    return {
        field.name: field.metadata["keyword"] for field in fields if "keyword" in field.metadata
    }


def is_user_defined(value: object) -> bool:
    """Whether a setting is a user's function, or names one as `module:name`."""
    is_named = isinstance(value, str) and ":" in value
    return is_named or callable(value) or isinstance(value, Declaration)


def is_yet_to_import(value: object) -> bool:
    """Whether it names a function in a module that nobody has imported. Settings import none."""
    return (
        isinstance(value, str)
        and is_user_defined(value)
        and value.partition(":")[0] not in sys.modules
    )


def try_importing(role: str, value: object) -> bool:
    """Whether that worked, or was needless. The making of an environment raises any error again."""
    try:
        if is_user_defined(value):
            import_function(role, value)
    except ValueError:
        return False
    return True


# Settings are copied with `dataclasses.replace`, which passes every value back in as if the user
# had given it. So the values that the user did not give are marked by their type.
# Each equals, prints and is stored as the plain value.


class Implied(str):
    """A default that follows from other keywords. It is chosen anew whenever those change."""


class ImpliedSwitch(int):
    """The same for True or False, since `bool` can have no subclass."""

    def __repr__(self) -> str:
        return repr(bool(self))


class Preset(float):
    """A default number that is zero while it does not apply, and then returns."""

    when_needed: float

    @classmethod
    def of(cls, when_needed: float, is_needed: bool = True) -> Self:
        preset = cls(when_needed if is_needed else 0)
        preset.when_needed = when_needed
        return preset


def differ(first: object, second: object) -> bool:
    """A type counts, since it marks a value that the user did not give."""
    return type(first) is not type(second) or (first is not second and bool(first != second))
