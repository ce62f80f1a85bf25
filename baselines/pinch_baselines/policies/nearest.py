"""`nearest`: the paper's start."""

from pinch_baselines.search.toggler import Toggler
from pinch_env import Knowledge


class Nearest(Toggler):
    """Keeps the start's antennas, and sets any controls for them."""

    name = "nearest"
    description = "Keeps the start."

    def _choose(self, room: Knowledge) -> int:
        return room.actions.hold
