"""`nearest`: the paper's start."""

from pinch_baselines.policy import Baseline
from pinch_env import Knowledge


class Nearest(Baseline):
    """Keeps the start."""

    name = "nearest"
    description = "Keeps the start."

    def _choose(self, room: Knowledge) -> int:
        return room.actions.hold
