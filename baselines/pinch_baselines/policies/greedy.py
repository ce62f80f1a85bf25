"""`greedy`: steepest ascent."""

import math

from pinch_baselines.search.climber import Climber
from pinch_baselines.search.climbing import best_neighbour
from pinch_baselines.search.search import (
    LEAST_GAIN,
    UNLIMITED,
    appraise,
)
from pinch_env import Knowledge


class Greedy(Climber):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"
    description = "Takes the best action until none gains."

    def _gaining_action(self, room: Knowledge) -> int:
        search = self._search
        _, current = appraise(search, room.actions.hold)
        action, _, merit = best_neighbour(search, math.inf, UNLIMITED)
        self._count(int(search.evaluations))
        search.evaluations[()] = 0
        return action if merit > current + LEAST_GAIN else room.actions.hold
