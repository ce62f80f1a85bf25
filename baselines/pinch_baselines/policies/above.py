"""`above`: the usual placement of the literature."""

from pinch_baselines.search.foresight import next_users
from pinch_baselines.search.placing import Groups, PlacingRule, coherent_gap, matched_x
from pinch_env import SlidingKnowledge
from pinch_env.kernels import Floats


class Above(PlacingRule):
    """Each waveguide's antennas follow one matched user, whole guided wavelengths apart."""

    name = "above"
    description = "Moves each waveguide's antennas above one user."

    def _begin(self, room: SlidingKnowledge) -> None:
        self._groups = Groups(room.settings, coherent_gap(room.settings))

    def _targets(self, room: SlidingKnowledge) -> Floats:
        return self._groups.around(matched_x(room, next_users(room)))
