"""`tabu`: tabu search over the environment's actions."""

import math

from pinch_baselines.policies.planner import (
    NO_WALKING,
    BudgetedPlanner,
    plans_again,
    reach_of,
    search_in,
)
from pinch_baselines.policies.toggling import (
    can_explore,
    checked_penalty,
    idle_penalty_in,
    served_idle_penalty_in,
    tuning_of,
)
from pinch_baselines.search.exhaustive import offer_present
from pinch_baselines.search.local import (
    anneal,
    best_neighbour,
    forbid,
    search_lone_antennas,
    tabu_search,
    usual_change,
)
from pinch_baselines.search.search import Search, appraise, go_to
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


class Anneal(BudgetedPlanner):
    """Simulated annealing, from temperature `hottest` to `coldest`.

    They and `idle_penalty` are in the score's unit, and default to the objective's own. They hold
    at 20 antennas, and shrink with more. Under a precoder, they also grow with fewer.
    """

    name = "anneal"
    description = "Simulated annealing, which assumes nothing of the problem."
    needs = NO_WALKING

    def __init__(
        self,
        budget: int | None = None,
        hottest: float | None = None,
        coldest: float | None = None,
        seed: int = 0,
        idle_penalty: float | None = None,
    ) -> None:
        super().__init__(budget, seed)
        if hottest is not None:
            hottest = checks.number("hottest", hottest, 1e-9, 1e9)
        if coldest is not None:
            coldest = checks.number("coldest", coldest, 1e-9, hottest or 1e9)
        self.hottest = hottest
        self.coldest = coldest
        self.idle_penalty = checked_penalty(idle_penalty)

    def improve(self, search: Search, room: Knowledge) -> None:
        search.idle_penalty[()] = idle_penalty_in(room, self.idle_penalty)
        search.stream[0] = room.seed(self.seed)
        budget = self._budget(room.settings)
        is_short = search.max_steps < room.settings.n_users + room.active.size
        if is_short and not plans_again(room.settings):
            # A random walk would soon leave what so short an episode can reach.
            tabu_search(search, budget // 2, 0, 1)
            go_to(search, search.best_assignment, search.best_active)
            budget -= int(search.evaluations)
        run_annealing(search, room, budget, self.hottest, self.coldest)


def run_annealing(
    search: Search,
    room: Knowledge,
    budget: int,
    hottest: float | None = None,
    coldest: float | None = None,
) -> None:
    """Spend `budget` more evaluations."""
    tuning = tuning_of(room)
    limit = int(search.evaluations) + budget
    scale = tuning.scale_for(room.settings.n_antennas)
    usual = tuning.hottest, tuning.coldest
    if usual[0] is None or usual[1] is None:
        change = usual_change(search, min(budget // 10, 100)) / scale
        usual = max(change / 2, 1e-300), max(change / 10, 1e-300)
    hottest = hottest or max(usual[0] or 0, coldest or 0)
    coldest = coldest or min(usual[1] or 0, hottest)
    budget = limit - int(search.evaluations)
    regroups = tuning.regroups and search.config.has_moves
    anneal(search, budget, scale * hottest, scale * coldest, regroups)


PLAN_LASTS_M = 1.0  # of walking; each change of antenna passes through a worse state


class Lone(BudgetedPlanner):
    """From random starts, shifts each waveguide's one antenna and then the users while that gains.

    Where users walk, it searches again whenever they have gone a little way.
    """

    name = "lone"
    description = "Lights one antenna on each waveguide in use."

    def check(self, settings: Settings) -> None:
        pass

    def _usual_budget(self, settings: Settings) -> int:
        usual = super()._usual_budget(settings)
        plans_rarely = settings.users_walk and not settings.sets_all
        return usual * 64 // settings.episode_steps if plans_rarely else usual

    def _begin(self, room: Knowledge) -> None:
        self._walked = 0.0
        super()._begin(room)

    def _for_climbing(self, settings: Settings) -> int:
        return 0

    def _new_search(self, room: Knowledge) -> Search:
        """Where scores change, only a better goal turns it from its way."""
        search = search_in(room)
        if (plans_again(room.settings) or room.settings.sets_all) and room.known.steps:
            go_to(search, *self._goal)
            offer_present(search)
        return search

    def _choose(self, room: Knowledge) -> int:
        self._walked += room.settings.stride_m
        has_time = room.steps_left > room.settings.n_actions
        if self._arrived and self._walked > PLAN_LASTS_M and has_time:
            self._begin(room)
        return super()._choose(room)

    def improve(self, search: Search, room: Knowledge) -> None:
        search.stream[0] = room.seed(self.seed)
        search.max_steps[()] = reach_of(room)
        search_lone_antennas(search, self._budget(room.settings))
        if search.best_score == -math.inf:
            raise ValueError(
                f"'lone' found no configuration with one antenna a waveguide within "
                f"{room.steps_left} steps; raise max_steps or its budget"
            )
