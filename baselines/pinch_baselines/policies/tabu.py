"""`tabu`: tabu search over the environment's actions."""

from pinch_baselines.search.climbing import best_neighbour, forbid, tabu_search
from pinch_baselines.search.planner import BudgetedPlanner, search_in
from pinch_baselines.search.search import Search, appraise
from pinch_baselines.search.tuning import (
    can_explore,
    checked_penalty,
    idle_penalty_in,
    served_idle_penalty_in,
)
from pinch_env import Knowledge, Settings
from pinch_env.internal import checks

MOST_LOSS = 0.2  # of the score, in a step that is really served; tuned on validation drops


class Tabu(BudgetedPlanner):
    """Takes the best action, even downhill, and then leaves that user or antenna alone a while.

    Where users walk, it takes each step in the environment itself, as far as the budget lasts.
    `idle_penalty`, in the score's unit, keeps it from leaving a waveguide idle.
    """

    name = "tabu"
    description = "Tabu search, which assumes nothing of the problem."

    def __init__(
        self,
        budget: int | None = None,
        user_tenure: int = 100,
        antenna_tenure: int = 7,
        idle_penalty: float | None = None,
    ) -> None:
        super().__init__(budget)
        self.user_tenure = checks.count("user_tenure", user_tenure, 0, 10**6)
        self.antenna_tenure = checks.count("antenna_tenure", antenna_tenure, 0, 10**6)
        self.idle_penalty = checked_penalty(idle_penalty)

    def check(self, settings: Settings) -> None:
        pass

    def improve(self, search: Search, room: Knowledge) -> None:
        search.idle_penalty[()] = idle_penalty_in(room, self.idle_penalty)
        tabu_search(search, self._budget(room.settings), self.user_tenure, self.antenna_tenure)

    def _begin(self, room: Knowledge) -> None:
        if not room.settings.users_walk:
            super()._begin(room)
            return
        self._live = search_in(room, room.known.config)
        self._live.idle_penalty[()] = served_idle_penalty_in(room, self.idle_penalty)

    def _choose(self, room: Knowledge) -> int:
        if not room.settings.users_walk:
            return super()._choose(room)
        # Old records go stale as users walk, so any gain on the present lifts a ban.
        current, present_merit = appraise(self._live, room.actions.hold)
        action, _, merit = best_neighbour(self._live, current, self._budget(room.settings))
        most_loss = MOST_LOSS * abs(current) if can_explore(room.settings) else 0
        if merit < present_merit - most_loss:
            action = room.actions.hold
        self.evaluations = int(self._live.evaluations)
        forbid(self._live, action, self.user_tenure, self.antenna_tenure)
        return action
