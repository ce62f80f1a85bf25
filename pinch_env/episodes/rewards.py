"""Calls a user's reward function. The built-in rewards are in `outcome.py`."""

import math
from typing import Any

from pinch_env.schemes.own_functions import imported
from pinch_env.settings import RewardFunction


class OwnReward:
    def __init__(self, given: RewardFunction | str) -> None:
        self._function: RewardFunction = imported("reward", given)

    def pay(self, row: int, previous: dict[str, Any], info: dict[str, Any]) -> float:
        value = self._function(previous, info)
        try:
            if math.isfinite(value):
                return float(value)
        except TypeError:
            pass
        raise ValueError(f"the reward function must return a finite number, not {value!r}")
