"""`lone`: one antenna a waveguide, so nothing depends on phases."""

import math

from pinch_baselines.search.exhaustive import offer_present
from pinch_baselines.search.lone_antennas import search_lone_antennas
from pinch_baselines.search.planner import BudgetedPlanner, reach_of, search_in
from pinch_baselines.search.replanning import plans_again
from pinch_baselines.search.search import Search, go_to
from pinch_env import Knowledge, Settings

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
