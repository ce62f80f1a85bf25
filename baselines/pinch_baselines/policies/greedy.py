"""`greedy`: steepest ascent."""

import math

from pinch_baselines.search.climbing import best_neighbour
from pinch_baselines.search.planner import search_in
from pinch_baselines.search.search import (
    LEAST_GAIN,
    UNLIMITED,
    appraise,
)
from pinch_baselines.search.toggler import Climber
from pinch_env import Knowledge
from pinch_env.settings.derived import changes_by_itself


class Greedy(Climber):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"
    description = "Takes the best action until none gains."

    def _begin(self, room: Knowledge) -> None:
        super()._begin(room)
        self._live = search_in(room, self._config)
        self._stuck = False

    def _choose(self, room: Knowledge) -> int:
        hold = room.actions.hold
        if self._stuck and not changes_by_itself(room.settings):
            return hold
        _, current = appraise(self._live, hold)
        action, _, merit = best_neighbour(self._live, math.inf, UNLIMITED)
        self._count(int(self._live.evaluations))
        self._live.evaluations[()] = 0
        self._stuck = merit <= current + LEAST_GAIN
        return hold if self._stuck else action
