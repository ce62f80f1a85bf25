"""`above`: the usual placement of the literature."""

from pinch_baselines.policy import Baseline
from pinch_baselines.search.foresight import next_users
from pinch_baselines.search.placing import around, coherent_gap, matched_x
from pinch_env import SlidingKnowledge
from pinch_env.arrays import Floats
from pinch_env.control import SLIDING


class Above(Baseline):
    """Each waveguide's antennas follow one matched user, whole guided wavelengths apart."""

    name = "above"
    description = "Moves each waveguide's antennas above one user."
    plays = (SLIDING,)

    def _choose(self, room: SlidingKnowledge) -> Floats:
        settings = room.settings
        return room.action(
            around(settings, matched_x(room, next_users(room)), coherent_gap(settings))
        )
