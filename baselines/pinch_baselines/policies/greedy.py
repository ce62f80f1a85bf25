"""`greedy`: steepest ascent."""

from pinch_baselines.search.climber import Climber
from pinch_baselines.search.climbing import steepest_step
from pinch_env import Knowledge


class Greedy(Climber):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"
    description = "Takes the best action until none gains."

    def _gaining_action(self, room: Knowledge) -> int:
        action = steepest_step(self._search)
        self._count(int(self._search.evaluations))
        self._search.evaluations[()] = 0
        return action
