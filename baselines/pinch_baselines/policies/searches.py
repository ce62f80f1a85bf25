"""The searches that assume nothing of the problem: `tabu`, `anneal` and `lone`."""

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
from pinch_baselines.search.exhaustive import try_present
from pinch_baselines.search.local import (
    anneal,
    best_neighbour,
    forbid,
    search_lone_antennas,
    tabu_search,
    typical_change,
)
from pinch_baselines.search.search import Search, evaluate_action, go_to
from pinch_env import Knowledge, Settings
from pinch_env.internal import checks

MOST_LOSS = 0.2  # of the score, in a step that is really served; tuned on validation drops


class Tabu(BudgetedPlanner):
    """Takes the best action, even downhill, and then leaves that user or antenna alone a while.

    Where users walk, it takes each step in the environment itself, as far as the budget lasts.
    `idle_penalty`, in the score's unit, keeps it from leaving a waveguide idle.
    """

    name = "tabu"
    description = "Runs tabu search, which suits any objective."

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

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        search.idle_penalty[()] = idle_penalty_in(knowledge, self.idle_penalty)
        tabu_search(search, self._budget(knowledge.settings), self.user_tenure, self.antenna_tenure)

    def _begin(self, knowledge: Knowledge) -> None:
        if not knowledge.settings.users_walk:
            super()._begin(knowledge)
            return
        self._live = search_in(knowledge, knowledge.known.config)
        self._live.idle_penalty[()] = served_idle_penalty_in(knowledge, self.idle_penalty)

    def _choose(self, knowledge: Knowledge) -> int:
        if not knowledge.settings.users_walk:
            return super()._choose(knowledge)
        # Old records go stale as users walk, so any gain on the present lifts a ban.
        current, present_merit = evaluate_action(self._live, knowledge.actions.hold)
        action, _, merit = best_neighbour(self._live, current, self._budget(knowledge.settings))
        most_loss = MOST_LOSS * abs(current) if can_explore(knowledge.settings) else 0
        if merit < present_merit - most_loss:
            action = knowledge.actions.hold
        self.evaluations = int(self._live.evaluations)
        forbid(self._live, action, self.user_tenure, self.antenna_tenure)
        return action


class Anneal(BudgetedPlanner):
    """Simulated annealing, from temperature `hottest` to `coldest`.

    They and `idle_penalty` are in the score's unit, and default to the objective's own. They hold
    at 20 antennas, and shrink with more. Under a precoder, they also grow with fewer.
    """

    name = "anneal"
    description = "Runs simulated annealing, which suits any objective."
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

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        search.idle_penalty[()] = idle_penalty_in(knowledge, self.idle_penalty)
        search.stream[0] = knowledge.seed(self.seed)
        budget = self._budget(knowledge.settings)
        is_short = search.max_steps < knowledge.settings.n_users + knowledge.active.size
        if is_short and not plans_again(knowledge.settings):
            # A random walk would soon leave what so short an episode can reach.
            tabu_search(search, budget // 2, 0, 1)
            go_to(search, search.best_assignment, search.best_active)
            budget -= int(search.evaluations)
        run_annealing(search, knowledge, budget, self.hottest, self.coldest)


def run_annealing(
    search: Search,
    knowledge: Knowledge,
    budget: int,
    hottest: float | None = None,
    coldest: float | None = None,
) -> None:
    """Anneal for `budget` more evaluations. Temperatures default to the objective's."""
    tuning = tuning_of(knowledge)
    limit = int(search.evaluations) + budget
    scale = tuning.scale_for(knowledge.settings.n_antennas)
    default = tuning.hottest, tuning.coldest
    if default[0] is None or default[1] is None:
        change = typical_change(search, min(budget // 10, 100)) / scale
        default = max(change / 2, 1e-300), max(change / 10, 1e-300)
    hottest = hottest or max(default[0] or 0, coldest or 0)
    coldest = coldest or min(default[1] or 0, hottest)
    budget = limit - int(search.evaluations)
    regroups = tuning.regroups and search.config.has_moves
    anneal(search, budget, scale * hottest, scale * coldest, regroups)


PLAN_LASTS_M = 1.0  # of walking; each change of antenna passes through a worse state


class Lone(BudgetedPlanner):
    """Uses one antenna on each waveguide, so that nothing depends on phases.

    From random starts, it shifts each antenna and then the users while that gains. Where users
    walk, it searches again whenever they have gone a little way.
    """

    name = "lone"
    description = "Turns on only one antenna on each waveguide in use."
    trusts_beliefs = False

    def check(self, settings: Settings) -> None:
        pass

    def _default_budget(self, settings: Settings) -> int:
        default = super()._default_budget(settings)
        plans_rarely = settings.users_walk and not settings.sets_all
        return default * 64 // settings.episode_steps if plans_rarely else default

    def _begin(self, knowledge: Knowledge) -> None:
        self._walked = 0.0
        super()._begin(knowledge)

    def _climbing_budget(self, settings: Settings) -> int:
        return 0

    def _new_search(self, knowledge: Knowledge) -> Search:
        """Start from the last goal where scores change, so only a better one replaces it."""
        search = search_in(knowledge)
        if (
            plans_again(knowledge.settings) or knowledge.settings.sets_all
        ) and knowledge.known.steps:
            go_to(search, *self._goal)
            try_present(search)
        return search

    def _choose(self, knowledge: Knowledge) -> int:
        self._walked += knowledge.settings.stride_m
        has_time = knowledge.steps_left > knowledge.settings.n_actions
        if self._arrived and self._walked > PLAN_LASTS_M and has_time:
            self._begin(knowledge)
        return super()._choose(knowledge)

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        search.stream[0] = knowledge.seed(self.seed)
        search.max_steps[()] = reach_of(knowledge)
        search_lone_antennas(search, self._budget(knowledge.settings))
        if search.best_score == -math.inf:
            raise ValueError(
                f"'lone' found no configuration with one antenna a waveguide within "
                f"{knowledge.steps_left} steps; raise max_steps or its budget"
            )
