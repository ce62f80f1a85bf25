"""`nearest`: the paper's start."""

from pinch_baselines.search.toggler import Toggler
from pinch_env import Knowledge


class Nearest(Toggler):
    """Keeps the start."""

    name = "nearest"
    description = "Keeps the start."
    _keeps_controls = True

    def _choose(self, room: Knowledge) -> int:
        return room.actions.hold
