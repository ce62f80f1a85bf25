"""Calls a user-defined reward. The built-in rewards are in `simulation/step.py`."""

import importlib
import inspect
import io
import math
import pickle
import queue
import sys
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import cloudpickle
import gymnasium

from pinch_env.compiled.fingerprint import fingerprint, is_library
from pinch_env.envs.knowledge import BaseKnowledge
from pinch_env.scoring.info import Info
from pinch_env.scoring.user_functions import CHECKED_AT_FIRST, import_function, name_of
from pinch_env.settings.keywords import RewardFunction

# Copies share these. A copied environment would not follow the episode, and the rest lead outside.
LIVE = (
    *(gymnasium.Env, gymnasium.vector.VectorEnv, BaseKnowledge),
    *(io.IOBase, queue.Queue, threading.Thread, type(threading.Lock()), type(threading.RLock())),
)


class UserReward:
    """Each episode of each row calls its own copy of the function, with its closure and globals."""

    def __init__(self, given: RewardFunction | str) -> None:
        self._function: RewardFunction = import_function("reward", given)
        self._copies: dict[int, RewardFunction] = {}  # by row
        self._n_calls = 0

    def __getstate__(self) -> dict[str, object]:
        """Plain pickle would look for the copies by name."""
        return vars(self) | {"_copies": Template.of(self._copies)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _copies=state["_copies"].restored())

    def template(self) -> "Template":
        """Return a template of the function as it is now."""
        try:
            return Template.of(self._function)
        except Exception as error:  # whatever pickling a user's object may raise
            raise ValueError(
                f"each episode needs its own copy of the reward {name_of(self._function)}, but it "
                f"cannot be copied ({error}); compute it in a Gymnasium wrapper instead"
            ) from error

    def restart(self, rows: Iterable[int]) -> None:
        """Give each of these rows a fresh copy of the function."""
        template = self.template()
        self._copies |= {row: template.restored() for row in rows}

    def compute(self, row: int, previous: Info, info: Info) -> float:
        """Return one row's reward, from its `info` before and after the step."""
        self._n_calls += 1
        looks = self._n_calls <= CHECKED_AT_FIRST or self._n_calls.bit_count() == 1
        before = self._fingerprint() if looks else None
        value = self._copies[row](previous, info)
        if looks and self._fingerprint() != before:
            raise ValueError(
                f"the reward {name_of(self._function)} keeps state that all episodes would share. "
                "Keep it in a closure or in the object's attributes, not in a class, a module or "
                "a method's global"
            )
        try:
            if math.isfinite(value):
                return float(value)
        except TypeError:
            pass
        raise ValueError(f"the reward function must return a finite number, not {value!r}")

    def _fingerprint(self) -> str | None:
        return fingerprint(self._function, is_strict=False, ignored=LIVE)


class Template(NamedTuple):
    """An object from which this process can make any number of independent copies."""

    pickled: bytes
    shared: list[object]  # which all copies refer to

    @classmethod
    def of(cls, subject: object) -> "Template":
        """Make a template of an object."""
        file = io.BytesIO()
        pickler = _Pickler(file)
        try:
            pickler.dump(subject)
        finally:
            for module in pickler.by_value:
                cloudpickle.unregister_pickle_by_value(module)
        return cls(file.getvalue(), pickler.shared)

    def restored(self) -> Any:
        """Return a new copy of the object."""
        return _Unpickler(self).load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Copies the user's functions, wherever they are defined, but no module or class.

    Loading a class by value would overwrite the methods of the one that the user still holds.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.shared: list[object] = []
        self.by_value: list[object] = []

    def persistent_id(self, value: object) -> int | str | None:
        if inspect.ismodule(value) and sys.modules.get(value.__name__) is value:
            return value.__name__
        if isinstance(value, LIVE) or (inspect.isclass(value) and not is_library(value.__module__)):
            self.shared.append(value)
            return len(self.shared) - 1
        name = value.__module__ if inspect.isfunction(value) else ""
        is_users = name in sys.modules and not is_library(name)
        if is_users and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self.by_value.append(sys.modules[name])
        return None


class _Unpickler(pickle.Unpickler):
    def __init__(self, template: Template) -> None:
        super().__init__(io.BytesIO(template.pickled))
        self._shared = template.shared

    def persistent_load(self, key: int | str) -> object:
        return importlib.import_module(key) if isinstance(key, str) else self._shared[key]
