"""What `Channel`, `Scheme` and `Objective` share."""

import dataclasses
from collections.abc import Callable
from typing import Any

from pinch_env import checks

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
