"""`greedy`: steepest ascent."""

from pinch_baselines.search.climber import Climber
from pinch_baselines.search.climbing import steepest_step
from pinch_env import Knowledge, Settings


class Greedy(Climber):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"
    description = "Takes the best action until none gains."

    def _starts_afresh(self, settings: Settings) -> bool:
        """On links that stay, it does better over time by refining its last answer."""
        return settings.links_change and super()._starts_afresh(settings)

    def _gaining_action(self, room: Knowledge) -> int:
        action = steepest_step(self._search)
        self._count(int(self._search.evaluations))
        self._search.evaluations[()] = 0
        return action
