"""`stay`: sliding antennas keep their start."""

from pinch_baselines.search.placing import PlacingRule
from pinch_env import SlidingKnowledge
from pinch_env.kernels import Floats


class Stay(PlacingRule):
    name = "stay"
    description = "Keeps the start."

    def _targets(self, room: SlidingKnowledge) -> Floats:
        return room.positions
