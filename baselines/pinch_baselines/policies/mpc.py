"""`mpc`: model-predictive control, for users who walk."""

from pinch_baselines.policies.elementwise import Elementwise
from pinch_baselines.policies.fitting import fitting_search
from pinch_baselines.policies.greedy import Greedy
from pinch_baselines.policy import Baseline, Budgeted, ForEachControl
from pinch_baselines.search.foresight import next_users, predict_links
from pinch_baselines.search.patrol import Patrol
from pinch_baselines.search.planner import Planner, search_in
from pinch_baselines.search.route import sum_links
from pinch_baselines.search.search import Search
from pinch_baselines.search.sequences import DEPTH, SequenceSearch
from pinch_baselines.search.tuning import checked_penalty
from pinch_env import Knowledge, Settings
from pinch_env.internal import SLIDING, TOGGLING, WHOLE, checks


class Mpc(ForEachControl, Budgeted):
    """`depth` is the most steps that it looks ahead.

    Where there is nothing to foresee, it plays as the search that fits the system.
    """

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

    def _for(self, settings: Settings) -> Baseline:
        control = settings.action_mode
        if control is not TOGGLING and self.idle_penalty is not None:
            raise ValueError("the idle_penalty of 'mpc' is for antennas that are toggled singly")
        if self.idle_penalty and settings.joins_strongest:
            raise ValueError("the idle_penalty of 'mpc' counts moves, and here there are none")
        if control is WHOLE and self.depth not in (1, DEPTH):
            raise ValueError("under action='all', 'mpc' has no depth beyond the next step")
        has_future = settings.users_walk or settings.score_changes
        if control is SLIDING:
            return Patrol(self.budget, self.depth) if has_future else Elementwise(self.budget)
        if settings.csi == "pilots":  # so the links that it would predict from are guesses
            return Greedy()
        if control is WHOLE:
            return OneStepAhead(self.budget)
        if has_future:
            return SequenceSearch(self.budget, self.depth, self.idle_penalty, Greedy())
        return fitting_search(settings)(self.budget)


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
