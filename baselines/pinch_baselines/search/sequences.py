"""`mpc` where antennas are toggled: a beam search over sequences of actions, for users who walk."""

import numpy as np

from pinch_baselines.policy import Baseline, Budgeted
from pinch_baselines.search.foresight import predict_links
from pinch_baselines.search.paths import Paths, keep_best, keep_those_with, score_next
from pinch_baselines.search.planner import search_in
from pinch_baselines.search.tuning import served_idle_penalty_in
from pinch_env import Knowledge, Settings
from pinch_env.internal import check_fits
from pinch_env.kernels import Floats

DEPTH, WIDTH = 24, 32
MOST_ERROR = 0.1  # of predicted links, as a share of their size; tuned on validation drops
FARTHEST_M = 0.25  # of walking: a user may turn before then


class SequenceSearch(Budgeted):
    """Keeps the sequences with the highest sums of predicted scores, and plays the best's first.

    Sequences that begin with that action live on, so each step searches only one level more. The
    budget sets how many are kept. Users are taken to walk straight on. When a prediction turns out
    wrong, it drops them all, and steps as `greedy` does until one holds again.
    """

    name = "mpc"

    def __init__(
        self, budget: int | str | None, depth: int, idle_penalty: float | None, greedy: Baseline
    ) -> None:
        super().__init__(budget)
        self.depth = depth
        self.idle_penalty = idle_penalty
        self._greedy = greedy

    def _usual_budget(self, settings: Settings) -> int:
        return WIDTH * super()._usual_budget(settings)

    def _begin(self, room: Knowledge) -> None:
        settings = room.settings
        self._width = min(max(self._budget(settings) // super()._usual_budget(settings), 1), 10**4)
        self._depth = max(min(self.depth, int(FARTHEST_M / max(settings.stride_m, 1e-9))), 1)
        sizes = settings.sizes | {"W": self._width, "D": self._depth}
        job = f"'mpc' with a depth of {self._depth} and a budget of {self._budget(settings):,}"
        totals = 24 * self._width * settings.n_actions  # with the copies that rank them
        check_fits(job, 1, 2 * Paths.bytes_for(sizes) + totals)
        self._paths = Paths.zeros(sizes)
        self._spare = Paths.zeros(sizes)
        self._totals = np.empty((self._width, settings.n_actions))
        self._mask = np.empty(settings.n_actions, bool)
        live = room.known.config
        self._config = live.copy().replace(
            bystander_links=live.bystander_links,
            context=live.context,
            draws=live.draws,
            bystander_draws=live.bystander_draws,
        )
        self._task = room.task.replace(predict=room._predictor)
        self._users = room.users
        self._level = 0
        self._predicted_step = -1  # whose links `_config` holds
        self._greedy.begin(room)
        self._search = search_in(room, self._config)
        self._search.idle_penalty[()] = served_idle_penalty_in(room, self.idle_penalty)

    def _choose(self, room: Knowledge) -> int:
        stride = room.users - self._users
        self._users = room.users
        if not self._was_wrong(room, stride):
            return self._planned_action(room, stride)
        self._level = 0
        self._predict(room, stride, 1)  # to learn at the next step whether it can plan again
        self._greedy.evaluations = 0
        action: int = self._greedy.act()
        self._count(self._greedy.evaluations)
        return action

    def _predict(self, room: Knowledge, stride: Floats, n_steps: int) -> None:
        predict_links(room, self._users + n_steps * stride, self._config)
        self._predicted_step = int(room.known.steps) + n_steps

    def _was_wrong(self, room: Knowledge, stride: Floats) -> bool:
        """Whether it would now predict the links of its last level otherwise than it did."""
        n_steps = self._predicted_step - int(room.known.steps)
        if n_steps < 0:
            return False
        predicted = self._config.links.copy()
        self._predict(room, stride, n_steps)
        error = np.linalg.norm(self._config.links - predicted)
        return bool(error > MOST_ERROR * np.linalg.norm(predicted))

    def _planned_action(self, room: Knowledge, stride: Floats) -> int:
        if room.settings.score_changes:  # the sums so far were of another state
            self._level = 0
        if self._level == 0:
            paths = self._paths
            paths.count[()] = 1
            paths.total[0] = 0
            paths.assignment[0] = room.assignment
            paths.active[0] = room.active
        # The search deepens by one level a step, since the first has no walk to go by.
        deepest = min(self._level + 1 + (room.known.steps > 0), self._depth, room.steps_left)
        while self._level < max(deepest, 1):
            self._predict(room, stride, self._level + room.settings.lag_steps)
            self._config.nearest_antenna[:] = room.known.config.nearest_antenna
            self._extend(room)
        action = int(self._paths.actions[0, 0])
        keep_those_with(self._paths, action)
        self._level = self._level - 1
        n_waveguides = room.settings.n_waveguides
        if (
            action < len(stride) * n_waveguides
            and not room.known.config.n_members[action % n_waveguides]
        ):
            self._level = 0  # which antenna this move turns on was only a guess
        return action

    def _extend(self, room: Knowledge) -> None:
        paths = self._paths
        config = self._config
        totals = self._totals[: paths.count]
        self._count(score_next(paths, self._search, self._mask, self._task, room.workspace, totals))
        losses, count = -totals.ravel(), min(10 * self._width, totals.size)  # many end alike
        best = np.argpartition(losses, count - 1)[:count]
        best = np.sort(best[np.isfinite(losses[best])])
        keep_best(
            paths,
            config,
            totals,
            best[np.argsort(losses[best], kind="stable")],
            self._level,
            self._spare,
        )
        self._paths = self._spare
        self._spare = paths
        self._level = self._level + 1
