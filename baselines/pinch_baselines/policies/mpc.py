"""`mpc`: model-predictive control, for users who walk."""

from pinch_baselines.policy import Baseline, Budgeted, ForEachControl
from pinch_baselines.search.patrol import Patrol
from pinch_baselines.search.sequences import DEPTH, SequenceSearch
from pinch_baselines.search.tuning import checked_penalty
from pinch_env import checks
from pinch_env.control import TOGGLING, Control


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
            raise ValueError("the idle_penalty of 'mpc' is for antennas that are toggled")
        return Patrol(self.budget, self.depth)
