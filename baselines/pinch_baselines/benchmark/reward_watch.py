"""Finds a reward whose state no copy can part from drop to drop, such as that of a closure."""

from pinch_env import Settings
from pinch_env.identity import fingerprint
from pinch_env.kernels import imported, name_of
from pinch_env.settings.keywords import is_own


class RewardWatch:
    """Make it before any drop is played."""

    def __init__(self, settings: Settings) -> None:
        self._reward = imported("reward", settings.reward) if is_own(settings.reward) else None
        self._before = fingerprint(self._reward)

    def doubt(self) -> str | None:
        name = name_of(self._reward)
        if self._before is None:
            return f"it cannot be known whether the reward {name} carries state from drop to drop"
        if fingerprint(self._reward) == self._before:
            return None
        return (
            f"the reward {name} carries state from drop to drop and row to row, so the return is "
            "wrong if it depends on that; keep the state in an object that can be copied"
        )
