"""`mpc` where antennas are toggled: a beam search over sequences of actions, for users who walk."""

import numpy as np

from pinch_baselines.policy import Budgeted
from pinch_baselines.search.foresight import predict_links
from pinch_baselines.search.paths import Paths, keep_best, keep_those_with, score_next
from pinch_baselines.search.tuning import idle_penalty_in
from pinch_env import Knowledge, Settings
from pinch_env.episodes.memory import check_fits
from pinch_env.settings.derived import joins_strongest, lag_steps

DEPTH, WIDTH = 24, 32
FARTHEST_M = 0.25  # of walking: a user may turn before then


class SequenceSearch(Budgeted):
    """Keeps the sequences with the highest sums of predicted scores, and plays the best's first.

    Sequences that begin with that action live on, so each step searches only one level more. The
    budget sets how many are kept. Users are taken to walk straight on.
    """

    name = "mpc"

    def __init__(self, budget: int | str | None, depth: int, idle_penalty: float | None) -> None:
        super().__init__(budget)
        self.depth = depth
        self.idle_penalty = idle_penalty

    def _usual_budget(self, settings: Settings) -> int:
        return WIDTH * super()._usual_budget(settings)

    def _begin(self, room: Knowledge) -> None:
        settings = room.settings
        if self.idle_penalty and joins_strongest(settings):
            raise ValueError("the idle_penalty of 'mpc' counts moves, and here there are none")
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
            briefing=live.briefing,
            draws=live.draws,
            bystander_draws=live.bystander_draws,
        )
        self._task = room.task.replace(predict=room._predictor)
        self._users = room.users
        self._level = 0
        self._idle_penalty = idle_penalty_in(room, self.idle_penalty)

    def _choose(self, room: Knowledge) -> int:
        if self._level == 0:
            paths = self._paths
            paths.count[()] = 1
            paths.total[0] = 0
            paths.assignment[0] = room.assignment
            paths.active[0] = room.active
        users = room.users
        before = self._users
        # The search deepens by one level a step, since the first has no walk to go by.
        deepest = min(self._level + 1 + (users != before).any(), self._depth, room.steps_left)
        while self._level < max(deepest, 1):
            n_strides = self._level + lag_steps(room.settings)
            predict_links(room, users + n_strides * (users - before), self._config)
            self._config.nearest_antenna[:] = room.known.config.nearest_antenna
            self._extend(room)
        action = int(self._paths.actions[0, 0])
        keep_those_with(self._paths, action)
        self._users = users
        self._level = self._level - 1
        n_waveguides = room.settings.n_waveguides
        if (
            action < len(users) * n_waveguides
            and not room.known.config.n_members[action % n_waveguides]
        ):
            self._level = 0  # which antenna this move turns on was only a guess
        return action

    def _extend(self, room: Knowledge) -> None:
        paths = self._paths
        config = self._config
        totals = self._totals[: paths.count]
        self._count(
            score_next(
                paths, config, self._mask, self._task, room.workspace, self._idle_penalty, totals
            )
        )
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
