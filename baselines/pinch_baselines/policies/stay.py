"""`stay`: sliding antennas keep their start."""

from pinch_baselines.policy import Baseline
from pinch_env import SlidingKnowledge
from pinch_env.arrays import Floats


class Stay(Baseline):
    name, slides = "stay", True

    def _choose(self, room: SlidingKnowledge) -> Floats:
        return room.action(room.positions)
