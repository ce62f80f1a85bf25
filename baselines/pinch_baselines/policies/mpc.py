"""`mpc` where antennas are toggled: a beam search over sequences of actions, for users who walk."""

import math

import numpy as np

from pinch_baselines.policies.climbers import Greedy
from pinch_baselines.policies.planner import Planner, search_in
from pinch_baselines.policies.sliding import count_coordinates, next_users, wall_to_wall
from pinch_baselines.policies.sliding_searches import Elementwise
from pinch_baselines.policies.teams import fitting_search
from pinch_baselines.policies.toggling import checked_penalty, served_idle_penalty_in
from pinch_baselines.policy import Baseline, Budgeted, ForEachControl
from pinch_baselines.search.paths import Paths, keep_best, keep_those_with, score_next
from pinch_baselines.search.search import Search, sum_links
from pinch_baselines.search.sliding import Future, improve_aims
from pinch_env import Knowledge, Settings, SlidingKnowledge
from pinch_env.internal import SLIDING, TOGGLING, WHOLE, check_fits, checks
from pinch_env.kernels import Configuration, Floats, Ints, fill_links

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


def predict_links(room: Knowledge, users: Floats, foreseen: Configuration) -> None:
    """Put the users there, with the known links scaled by the change in line of sight."""
    foreseen.users[:] = users
    links = foreseen.links
    settings = room.settings
    geometry = room.task.geometry
    fill_links(geometry, users, links[:0], links)
    if settings.is_faded or settings.csi == "pilots" or not settings.stride_m:
        clear_now = np.empty_like(links)
        fill_links(geometry, room.users, links[:0], clear_now)
        links *= np.divide(room.known.config.links, clear_now, out=0 * links, where=clear_now != 0)


# Longer moments and more tries gained nothing in `warehouse`, on rooms outside the suite.
STEPS_A_MOMENT = 2
N_TRIES = 13  # for each antenna and step, at the usual budget
N_POINTS = 31


class Patrol(Budgeted):
    """Each antenna in turn tries a few aims, and keeps the one with the highest sum of scores.

    Users are taken to walk straight on, and phases to be random. `budget` is the most evaluations
    for one decision. Up to the usual number it buys aims, and beyond that more draws of phases.
    """

    name = "mpc"
    plays = (SLIDING,)

    def __init__(self, budget: int | str | None, depth: int) -> None:
        super().__init__(budget)
        self.n_moments = math.ceil(depth / STEPS_A_MOMENT)

    def _usual_budget(self, settings: Settings) -> int:
        return self.n_moments * (1 + N_TRIES * count_coordinates(settings))

    def _begin(self, room: SlidingKnowledge) -> None:
        settings = room.settings
        budget = self._budget(settings)
        n_draws = min(max(budget // self._usual_budget(settings), 1), 1000)
        n_plans = budget // (n_draws * self.n_moments)
        self._n_tries = max(n_plans - 1, 0) // count_coordinates(settings)
        self._rng = np.random.Generator(np.random.PCG64(room.seed(self.seed)))
        sizes = {"H": self.n_moments, "D": n_draws, "aims": settings.n_users + N_POINTS}
        job = f"'mpc' with a depth of {self.n_moments * STEPS_A_MOMENT} and a budget of {budget:,}"
        # Drawing the phases takes two more arrays of their size.
        check_fits(job, 1, 3 * Future.bytes_for(settings.sizes | sizes))
        self._future = future = Future.zeros(
            settings.sizes | sizes,
            steps_a_moment=STEPS_A_MOMENT,
            receivers=room.known.believed.copy(),
        )
        points = wall_to_wall(settings, N_POINTS)
        future.aims[settings.n_users :] = points[:, None]
        future.chosen[:] = settings.n_users + abs(room.positions[..., None] - points).argmin(axis=2)
        future.controls[:] = room.controls

    def _choose(self, room: SlidingKnowledge) -> Floats:
        future = self._future
        if self._n_tries:
            self._foresee(room)
            tries = self._tries(room.settings)
            values = self._rng.uniform(-1, 1, (len(future.controls), self._n_tries))
            improve_aims(future, room.known, room.task, room.workspace.candidate, tries, values)
            self._count(len(future.phases) * self.n_moments * (1 + tries.size + values.size))
            return room.action(future.aims[future.chosen, 0], future.controls)
        return room.action(room.positions)

    def _foresee(self, room: SlidingKnowledge) -> None:
        settings = room.settings
        future = self._future
        seconds = settings.step_s * (
            settings.lag_steps + STEPS_A_MOMENT * np.arange(self.n_moments)
        )
        walls = np.array([settings.length_m, settings.width_m]) / 2
        future.users[:] = (room.users + seconds[:, None, None] * room.velocities).clip(
            -walls, walls
        )
        future.aims[: settings.n_users] = future.users[..., 0].T
        future.phases[:] = np.exp(2j * math.pi * self._rng.random(future.phases.shape))
        future.receivers.fading[:] = room.known.believed.fading
        future.receivers.clear_within[:] = room.known.believed.clear_within
        future.receivers.draws[:] = room.known.believed.draws

    def _tries(self, settings: Settings) -> Ints:
        """(K, M, tries) of the aims: the users before the points, each in a random order."""
        ranks = self._rng.random((*self._future.chosen.shape, len(self._future.aims)))
        ranks[..., settings.n_users :] += 1
        return ranks.argsort(axis=2)[..., : self._n_tries].copy()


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
