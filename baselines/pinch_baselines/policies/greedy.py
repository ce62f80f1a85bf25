"""`greedy`: steepest ascent."""

import math

from pinch_baselines.policy import LEAST_GAIN, Baseline
from pinch_baselines.search.search import UNLIMITED, Search, appraise, count_idle, may_take
from pinch_env import Knowledge
from pinch_env.compiled import kernel
from pinch_env.kernels import hold_action, subject
from pinch_env.settings.derived import users_walk


class Greedy(Baseline):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"
    description = "Takes the best action until none gains."

    def _begin(self, room: Knowledge) -> None:
        self._live = Search.of(room, room.known.config)
        self._stuck = False

    def _choose(self, room: Knowledge) -> int:
        hold = room.actions.hold
        if self._stuck and not users_walk(room.settings):
            return hold
        _, current = appraise(self._live, hold)
        action, _, merit = best_neighbour(self._live, math.inf, UNLIMITED)
        self.evaluations = int(self._live.evaluations)
        self._stuck = merit <= current + LEAST_GAIN
        return hold if self._stuck else action


@kernel
def best_neighbour(search: Search, record: float, limit: int) -> tuple[int, float, float]:
    """Return the action of highest merit, its score and its merit, within `limit` evaluations.

    A user or antenna with a positive entry in `waits` is tabu, unless its score beats `record`.
    """
    hold = hold_action(search.config)
    chosen = hold
    chosen_score = -math.inf
    chosen_merit = -math.inf
    for action in range(hold):
        if search.evaluations < limit and may_take(search, action):
            search.evaluations += 1
            score, merit = appraise(search, action)
            is_record = score > record + LEAST_GAIN
            if is_record:  # the best configuration may well leave a waveguide idle
                merit += search.idle_penalty * count_idle(search.candidate)
            allowed = is_record or search.waits[subject(search.config, action)] <= 0
            if allowed and merit > chosen_merit:
                chosen = action
                chosen_score = score
                chosen_merit = merit
    return chosen, chosen_score, chosen_merit
