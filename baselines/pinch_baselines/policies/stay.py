"""`stay`: sliding antennas keep their start."""

from pinch_baselines.policy import Baseline
from pinch_env import SlidingKnowledge
from pinch_env.arrays import Floats
from pinch_env.control import SLIDING


class Stay(Baseline):
    name = "stay"
    description = "Keeps the start."
    plays = (SLIDING,)

    def _choose(self, room: SlidingKnowledge) -> Floats:
        return room.action(room.positions)
