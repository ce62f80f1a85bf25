"""Calls a user's reward function. The built-in rewards are in `outcome.py`."""

import math
from typing import Any

from pinch_env.settings import RewardFunction


def custom_reward(
    function: RewardFunction, previous: dict[str, Any], info: dict[str, Any]
) -> float:
    value = function(previous, info)
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise ValueError(f"the reward function must return a finite number, not {value!r}")
