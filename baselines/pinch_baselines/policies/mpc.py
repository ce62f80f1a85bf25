"""`mpc`: model-predictive control, for users who walk."""

from pinch_baselines.policies.fitting import fitting_search
from pinch_baselines.policy import Baseline, Budgeted, ForEachControl
from pinch_baselines.search.foresight import next_users, predict_links
from pinch_baselines.search.patrol import Patrol
from pinch_baselines.search.planner import Planner, search_in
from pinch_baselines.search.route import sum_links
from pinch_baselines.search.search import Search
from pinch_baselines.search.sequences import DEPTH, SequenceSearch
from pinch_baselines.search.tuning import checked_penalty
from pinch_env import Knowledge, checks
from pinch_env.control import TOGGLING, WHOLE, Control


class Mpc(ForEachControl, Budgeted):
    """`depth` is the most steps that it looks ahead."""

    name = "mpc"
    description = "Plans some steps ahead for users who walk."

    def __init__(
        self,
        budget: int | str | None = None,
        depth: int = DEPTH,
        idle_penalty: float | None = None,
    ) -> None:
        super().__init__(budget)
        self.depth = checks.count("depth", depth, 1, 1000)
        self.idle_penalty = checked_penalty(idle_penalty)

    def _for(self, control: Control) -> Baseline:
        if control is TOGGLING:
            return SequenceSearch(self.budget, self.depth, self.idle_penalty)
        if self.idle_penalty is not None:
            raise ValueError("the idle_penalty of 'mpc' is for antennas that are toggled singly")
        if control is WHOLE:
            if self.depth not in (1, DEPTH):
                raise ValueError("under action='all', 'mpc' has no depth beyond the next step")
            return OneStepAhead(self.budget)
        return Patrol(self.budget, self.depth)


class OneStepAhead(Planner):
    """Any configuration is one action away, so it searches the next step's links alone."""

    name = "mpc"
    plays = (WHOLE,)

    def __init__(self, budget: int | str | None) -> None:
        self.budget = budget

    def improve(self, search: Search, room: Knowledge) -> None:
        fitting_search(room.settings)(self.budget).improve(search, room)

    def _new_search(self, room: Knowledge) -> Search:
        users = next_users(room)
        if (users == room.users).all():
            return search_in(room)
        foreseen = room.known.config.copy()
        predict_links(room, users, foreseen)
        sum_links(foreseen)
        return search_in(room, origin=foreseen)
