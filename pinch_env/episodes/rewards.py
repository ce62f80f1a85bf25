"""Calls a user's reward function. The built-in rewards are in `outcome.py`."""

import copy
import math
import warnings

from pinch_env.identity import fingerprint
from pinch_env.schemes.own_functions import imported, name_of
from pinch_env.scoring.info import Info
from pinch_env.settings.declarations import RewardFunction


class OwnReward:
    """All rows call the user's own object, unless each episode `gets_a_copy` of it."""

    def __init__(self, given: RewardFunction | str, n_rows: int) -> None:
        self.gets_a_copy = False
        self._function: RewardFunction = imported("reward", given)
        self._by_row = [self._function] * n_rows
        self._n_calls = 0
        self._is_watched = n_rows > 1

    def restart(self, row: int) -> None:
        if self.gets_a_copy:
            try:
                self._by_row[row] = copy.deepcopy(self._function)
            except Exception:  # it may hold a file or a lock; then it is watched like a closure
                self.gets_a_copy = False

    def pay(self, row: int, previous: Info, info: Info) -> float:
        self._n_calls += 1
        looks = self._is_watched and self._n_calls.bit_count() == 1  # ever more rarely
        before = fingerprint(self._function) if looks else None
        value = self._by_row[row](previous, info)
        if looks and fingerprint(self._function) != before:
            self._is_watched = False
            warnings.warn(
                f"the reward {name_of(self._function)} keeps state, which all rows of this batch "
                "and all of their episodes share",
                stacklevel=3,
            )
        try:
            if math.isfinite(value):
                return float(value)
        except TypeError:
            pass
        raise ValueError(f"the reward function must return a finite number, not {value!r}")
