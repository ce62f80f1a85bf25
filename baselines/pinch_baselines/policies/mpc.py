"""`mpc`: model-predictive control, with one search for each action mode."""

import math

import numpy as np

from pinch_baselines.policies.climbers import Greedy
from pinch_baselines.policies.planner import Planner, search_in
from pinch_baselines.policies.sliding import count_coordinates, next_users, wall_to_wall
from pinch_baselines.policies.sliding_searches import Elementwise
from pinch_baselines.policies.teams import fitting_search
from pinch_baselines.policies.toggling import checked_penalty, served_idle_penalty_in
from pinch_baselines.policy import Baseline, Budgeted, Dispatcher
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

    def _default_budget(self, settings: Settings) -> int:
        return WIDTH * super()._default_budget(settings)

    def _begin(self, knowledge: Knowledge) -> None:
        settings = knowledge.settings
        self._width = min(
            max(self._budget(settings) // super()._default_budget(settings), 1), 10**4
        )
        self._depth = max(min(self.depth, int(FARTHEST_M / max(settings.stride_m, 1e-9))), 1)
        sizes = settings.sizes | {"W": self._width, "D": self._depth}
        job = f"'mpc' with a depth of {self._depth} and a budget of {self._budget(settings):,}"
        totals = 24 * self._width * settings.n_actions  # with the copies that rank them
        check_fits(job, 1, 2 * Paths.bytes_for(sizes) + totals)
        self._paths = Paths.zeros(sizes)
        self._spare = Paths.zeros(sizes)
        self._totals = np.empty((self._width, settings.n_actions))
        self._mask = np.empty(settings.n_actions, bool)
        live = knowledge.known.config
        self._config = live.copy().replace(
            bystander_links=live.bystander_links,
            context=live.context,
            draws=live.draws,
            bystander_draws=live.bystander_draws,
        )
        self._task = knowledge.task.replace(predict=knowledge._predictor)
        self._users = knowledge.users
        self._level = 0
        self._predicted_step = -1  # whose links `_config` holds
        self._greedy.begin(knowledge)
        self._search = search_in(knowledge, self._config)
        self._search.idle_penalty[()] = served_idle_penalty_in(knowledge, self.idle_penalty)

    def _choose(self, knowledge: Knowledge) -> int:
        stride = knowledge.users - self._users
        self._users = knowledge.users
        if not self._was_wrong(knowledge, stride):
            return self._planned_action(knowledge, stride)
        self._level = 0
        self._predict(knowledge, stride, 1)  # to learn at the next step whether it can plan again
        self._greedy.evaluations = 0
        action: int = self._greedy.act()
        self._count(self._greedy.evaluations)
        return action

    def _predict(self, knowledge: Knowledge, stride: Floats, n_steps: int) -> None:
        predict_links(knowledge, self._users + n_steps * stride, self._config)
        self._predicted_step = int(knowledge.known.steps) + n_steps

    def _was_wrong(self, knowledge: Knowledge, stride: Floats) -> bool:
        """Return whether it would now predict its last level's links otherwise than it did."""
        n_steps = self._predicted_step - int(knowledge.known.steps)
        if n_steps < 0:
            return False
        predicted = self._config.links.copy()
        self._predict(knowledge, stride, n_steps)
        error = np.linalg.norm(self._config.links - predicted)
        return bool(error > MOST_ERROR * np.linalg.norm(predicted))

    def _planned_action(self, knowledge: Knowledge, stride: Floats) -> int:
        if knowledge.settings.score_changes:  # the sums so far were of another state
            self._level = 0
        if self._level == 0:
            paths = self._paths
            paths.count[()] = 1
            paths.total[0] = 0
            paths.assignment[0] = knowledge.assignment
            paths.active[0] = knowledge.active
        # The search deepens by one level a step, since the first has no walk to go by.
        deepest = min(
            self._level + 1 + (knowledge.known.steps > 0), self._depth, knowledge.steps_left
        )
        while self._level < max(deepest, 1):
            self._predict(knowledge, stride, self._level + knowledge.settings.lag_steps)
            self._config.nearest_antenna[:] = knowledge.known.config.nearest_antenna
            self._extend(knowledge)
        action = int(self._paths.actions[0, 0])
        keep_those_with(self._paths, action)
        self._level = self._level - 1
        n_waveguides = knowledge.settings.n_waveguides
        if (
            action < len(stride) * n_waveguides
            and not knowledge.known.config.n_members[action % n_waveguides]
        ):
            self._level = 0  # which antenna this move turns on was only a guess
        return action

    def _extend(self, knowledge: Knowledge) -> None:
        """Lengthen the kept sequences by one action."""
        paths = self._paths
        config = self._config
        totals = self._totals[: paths.count]
        self._count(
            score_next(paths, self._search, self._mask, self._task, knowledge.workspace, totals)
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


def predict_links(knowledge: Knowledge, users: Floats, foreseen: Configuration) -> None:
    """Put the users there, with the known links scaled by the change in line of sight."""
    foreseen.users[:] = users
    links = foreseen.links
    settings = knowledge.settings
    geometry = knowledge.task.geometry
    fill_links(geometry, users, links[:0], links)
    if settings.is_faded or settings.csi != "perfect" or not settings.stride_m:
        clear_now = np.empty_like(links)
        fill_links(geometry, knowledge.users, links[:0], clear_now)
        links *= np.divide(
            knowledge.known.config.links, clear_now, out=0 * links, where=clear_now != 0
        )


# Longer moments and more tries gained nothing in `warehouse`, on drops outside the suite.
STEPS_A_MOMENT = 2
N_TRIES = 13  # for each antenna and step, at the default budget
N_POINTS = 31


class Patrol(Budgeted):
    """Each antenna in turn tries a few aims, and keeps the one with the highest sum of scores.

    Users are taken to walk straight on, and phases to be random. `budget` is the most evaluations
    for one decision. Up to the default number it buys aims, and beyond that more draws of phases.
    """

    name = "mpc"
    action_modes = (SLIDING,)

    def __init__(self, budget: int | str | None, depth: int) -> None:
        super().__init__(budget)
        self.n_moments = math.ceil(depth / STEPS_A_MOMENT)

    def _default_budget(self, settings: Settings) -> int:
        return self.n_moments * (1 + N_TRIES * count_coordinates(settings))

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        settings = knowledge.settings
        budget = self._budget(settings)
        n_draws = min(max(budget // self._default_budget(settings), 1), 1000)
        n_plans = budget // (n_draws * self.n_moments)
        self._n_tries = max(n_plans - 1, 0) // count_coordinates(settings)
        self._rng = np.random.Generator(np.random.PCG64(knowledge.seed(self.seed)))
        sizes = {"H": self.n_moments, "D": n_draws, "aims": settings.n_users + N_POINTS}
        job = f"'mpc' with a depth of {self.n_moments * STEPS_A_MOMENT} and a budget of {budget:,}"
        # Drawing the phases takes two more arrays of their size.
        check_fits(job, 1, 3 * Future.bytes_for(settings.sizes | sizes))
        self._future = future = Future.zeros(
            settings.sizes | sizes,
            steps_a_moment=STEPS_A_MOMENT,
            receivers=knowledge.known.believed.copy(),
        )
        points = wall_to_wall(settings, N_POINTS)
        future.aims[settings.n_users :] = points[:, None]
        future.chosen[:] = settings.n_users + abs(knowledge.positions[..., None] - points).argmin(
            axis=2
        )
        future.controls[:] = knowledge.controls

    def _choose(self, knowledge: SlidingKnowledge) -> Floats:
        future = self._future
        if self._n_tries:
            self._foresee(knowledge)
            tries = self._tries(knowledge.settings)
            values = self._rng.uniform(-1, 1, (len(future.controls), self._n_tries))
            improve_aims(
                future,
                knowledge.known,
                knowledge.task,
                knowledge.workspace.candidate,
                tries,
                values,
            )
            self._count(len(future.phases) * self.n_moments * (1 + tries.size + values.size))
            return knowledge.action(future.aims[future.chosen, 0], future.controls)
        return knowledge.action(knowledge.positions)

    def _foresee(self, knowledge: SlidingKnowledge) -> None:
        """Write the users' places at each moment ahead, and draw new phases."""
        settings = knowledge.settings
        future = self._future
        seconds = settings.step_s * (
            settings.lag_steps + STEPS_A_MOMENT * np.arange(self.n_moments)
        )
        walls = np.array([settings.length_m, settings.width_m]) / 2
        future.users[:] = (knowledge.users + seconds[:, None, None] * knowledge.velocities).clip(
            -walls, walls
        )
        future.aims[: settings.n_users] = future.users[..., 0].T
        future.phases[:] = np.exp(2j * math.pi * self._rng.random(future.phases.shape))
        future.receivers.fading[:] = knowledge.known.believed.fading
        future.receivers.clear_within[:] = knowledge.known.believed.clear_within
        future.receivers.draws[:] = knowledge.known.believed.draws

    def _tries(self, settings: Settings) -> Ints:
        """Return the (K, M, tries) aims: the users and then the points, in a random order."""
        ranks = self._rng.random((*self._future.chosen.shape, len(self._future.aims)))
        ranks[..., settings.n_users :] += 1
        return ranks.argsort(axis=2)[..., : self._n_tries].copy()


class Mpc(Dispatcher, Budgeted):
    """Plays the search that suits the action mode. `depth` is the most steps that it looks ahead.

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

    def _baseline_for(self, settings: Settings) -> Baseline:
        mode = settings.action_mode
        if mode is not TOGGLING and self.idle_penalty is not None:
            raise ValueError("the idle_penalty of 'mpc' is for antennas that are toggled singly")
        if self.idle_penalty and settings.joins_strongest:
            raise ValueError("the idle_penalty of 'mpc' counts moves, and here there are none")
        if mode is WHOLE and self.depth not in (1, DEPTH):
            raise ValueError("under action='all', 'mpc' has no depth beyond the next step")
        has_future = settings.users_walk or settings.score_changes
        if mode is SLIDING:
            return Patrol(self.budget, self.depth) if has_future else Elementwise(self.budget)
        if settings.csi == "pilots":  # so the links that it would predict from are guesses
            return Greedy()
        if mode is WHOLE:
            return OneStepAhead(self.budget)
        if has_future:
            return SequenceSearch(self.budget, self.depth, self.idle_penalty, Greedy())
        return fitting_search(settings)(self.budget)


class OneStepAhead(Planner):
    """Any configuration is one action away, so it searches the next step's links alone."""

    name = "mpc"
    action_modes = (WHOLE,)

    def __init__(self, budget: int | str | None) -> None:
        self.budget = budget

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        fitting_search(knowledge.settings)(self.budget).improve(search, knowledge)

    def _new_search(self, knowledge: Knowledge) -> Search:
        users = next_users(knowledge)
        if (users == knowledge.users).all():
            return search_in(knowledge)
        foreseen = knowledge.known.config.copy()
        predict_links(knowledge, users, foreseen)
        sum_links(foreseen)
        return search_in(knowledge, origin=foreseen)
