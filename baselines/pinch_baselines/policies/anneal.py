"""`anneal`: simulated annealing over the environment's actions."""

from pinch_baselines.search.annealing import anneal, usual_change
from pinch_baselines.search.climbing import tabu_search
from pinch_baselines.search.planner import NO_WALKING, BudgetedPlanner
from pinch_baselines.search.replanning import plans_again
from pinch_baselines.search.search import Search, go_to
from pinch_baselines.search.tuning import checked_penalty, idle_penalty_in, tuning_of
from pinch_env import Knowledge
from pinch_env.internal import checks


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
