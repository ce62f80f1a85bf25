"""`cg-trial`: the coalitional game for a controller that cannot predict."""

import math

from pinch_baselines.policies.coalition import CoalitionGame
from pinch_baselines.search.route import next_action
from pinch_baselines.search.search import LEAST_GAIN
from pinch_baselines.search.sweeps import action_at, score_after
from pinch_baselines.search.toggler import Toggler
from pinch_env import Knowledge
from pinch_env.settings.derived import changes_by_itself


class TrialGame(CoalitionGame):
    """Takes each action of Algorithm 1's sweeps for real, and undoes it unless it gained."""

    name = "cg-trial"
    description = "The game by trial and error, for when the links are unknown."
    _keeps_controls = True

    def _begin(self, room: Knowledge) -> None:
        super()._begin(room)
        self._kept = room.assignment, room.active
        self._value = -math.inf
        self._is_trying = False
        self._gained_at = 0

    def _is_done(self, room: Knowledge) -> bool:
        return False

    _answer = Toggler._answer  # a trial needs a step of its own

    def _choose(self, room: Knowledge) -> int:
        config = room.known.config
        hold = room.actions.hold
        value = score_after(config, hold, self._rules, room.candidate)
        if self._is_trying and value > self._value + LEAST_GAIN:
            self._kept = (room.assignment, room.active)
            self._gained_at = self._place
        self._is_trying = False
        if (undoing := next_action(config, *self._kept)) != hold:
            return undoing
        while self._place < self._gained_at + hold or changes_by_itself(room.settings):
            action = action_at(config, self._place)
            self._place += 1
            if room.known.history.mask[action]:
                self._value = value
                self._is_trying = True
                self._count(1)
                return action
        return hold
