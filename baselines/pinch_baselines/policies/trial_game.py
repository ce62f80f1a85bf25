"""`cg-trial`: the coalitional game for a controller that cannot predict."""

import math

from pinch_baselines.policies.coalition import CoalitionGame
from pinch_baselines.search.route import count_steps_after, next_action, scratch_copy
from pinch_baselines.search.search import LEAST_GAIN, appraise
from pinch_baselines.search.sweeps import action_at
from pinch_env import Knowledge, Settings


class TrialGame(CoalitionGame):
    """Takes each action of Algorithm 1's sweeps for real, and undoes it unless it gained."""

    name = "cg-trial"
    description = "The game by trial and error, for when the links are unknown."

    def _begin(self, room: Knowledge) -> None:
        super()._begin(room)
        self._kept = room.assignment, room.active
        self._value = -math.inf
        self._is_trying = False
        self._gained_at = 0
        self._scratch = scratch_copy(room.known.config)

    def _is_done(self, room: Knowledge) -> bool:
        return False

    def _climbs_at_once(self, settings: Settings) -> bool:
        return False

    def _choose(self, room: Knowledge) -> int:
        config = room.known.config
        hold = room.actions.hold
        _, value = appraise(self._search, hold)
        if self._is_trying and value > self._value + LEAST_GAIN:
            self._kept = (room.assignment, room.active)
            self._gained_at = self._place
        self._is_trying = False
        if (undoing := next_action(config, *self._kept)) != hold:
            return undoing
        while self._place < self._gained_at + hold or room.settings.changes_by_itself:
            action = action_at(config, self._place)
            self._place += 1
            if room.known.history.mask[action] and self._can_undo(room, action):
                self._value = value
                self._is_trying = True
                self._count(1)
                return action
        return hold

    def _can_undo(self, room: Knowledge, action: int) -> bool:
        """Whether the episode is long enough. Where things change, no state is its answer."""
        if room.settings.changes_by_itself:
            return True
        config, work = room.known.config, self._search.route
        return count_steps_after(config, action, *self._kept, self._scratch, work) < room.steps_left
