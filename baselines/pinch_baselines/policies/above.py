"""`above`: the usual placement of the literature."""

from pinch_baselines.policy import Baseline
from pinch_baselines.search.foresight import next_users
from pinch_baselines.search.placing import Groups, coherent_gap, matched_x
from pinch_env import SlidingKnowledge
from pinch_env.arrays import Floats
from pinch_env.control import SLIDING


class Above(Baseline):
    """Each waveguide's antennas follow one matched user, whole guided wavelengths apart."""

    name = "above"
    description = "Moves each waveguide's antennas above one user."
    plays = (SLIDING,)

    def _begin(self, room: SlidingKnowledge) -> None:
        self._groups = Groups(room.settings, coherent_gap(room.settings))

    def _choose(self, room: SlidingKnowledge) -> Floats:
        return room.action(self._groups.around(matched_x(room, next_users(room))))
