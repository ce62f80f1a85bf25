"""Policies that search a copy of the room first, and then walk to the best configuration.

Their defaults come from scripts/tune_baselines.py, which uses validation drops.
"""

import copy

import numpy as np

from pinch_baselines.policies import local_search, optimum
from pinch_baselines.policies.local_search import Incumbent, Penalties
from pinch_baselines.policies.policy import Baseline, Episode, episode_seed
from pinch_env import MobileSettings, Settings, checks
from pinch_env.core.types import Configuration


class Planner(Baseline):
    def check(self, settings: Settings) -> None:
        if isinstance(settings, MobileSettings):
            raise ValueError(
                f"{self.name!r} plans once, so it cannot follow users who walk; "
                "use 'cg', 'greedy' or 'tabu'"
            )

    def _search(self, episode: Episode, config: Configuration, incumbent: Incumbent) -> int:
        """Improve `incumbent`, using `config` as a workspace. Return the evaluations."""
        raise NotImplementedError

    def _begin(self, episode: Episode) -> None:
        config = episode.config
        self._goal = Incumbent(np.full(1, -1.0), config.assignment.copy(), config.active.copy())
        self._arrived = False
        workspace = copy.deepcopy(config)
        self.evaluations = self._search(episode, workspace, self._goal)

    def _choose(self, episode: Episode) -> int:
        """Users first, then antennas on, then antennas off: no step of this is ever masked."""
        if self._arrived:
            return episode.hold
        config, goal, actions = episode.config, self._goal, episode.env.actions
        for n in np.flatnonzero(config.assignment != goal.assignment).tolist():
            return actions.move(n, goal.assignment[n])
        for wrong in (goal.active & ~config.active, config.active & ~goal.active):
            for k, m in np.argwhere(wrong):
                return actions.toggle(k, m)
        self._arrived = True
        return episode.hold


class BudgetedPlanner(Planner):
    """`budget` defaults to the evaluations in an episode's `lookahead` observations.

    `idle_penalty`, in bit/s/Hz, keeps the search from leaving a waveguide idle. It defaults to 32,
    or to 0 past three waveguides, where some are often best left idle.
    """

    def __init__(self, budget: int | None, idle_penalty: float | None) -> None:
        if idle_penalty is not None:
            idle_penalty = checks.number("idle_penalty", idle_penalty, 0, 1e9)
        self.idle_penalty = idle_penalty
        self.budget = None if budget is None else checks.count("budget", budget, 1, 10**10)

    def _budget(self, settings: Settings) -> int:
        return self.budget or settings.episode_steps * (settings.n_actions - settings.n_users - 1)

    def _penalties(self, settings: Settings) -> Penalties:
        usual = 32.0 if settings.n_waveguides <= 3 else 0.0
        return Penalties(idle=usual if self.idle_penalty is None else self.idle_penalty)


class Tabu(BudgetedPlanner):
    """Takes the best action, even downhill, and then leaves that user or antenna alone a while.

    Where users walk, it takes each step in the environment itself, as far as the budget lasts.
    """

    name = "tabu"

    def __init__(
        self,
        budget: int | None = None,
        user_tenure: int = 100,
        antenna_tenure: int = 7,
        idle_penalty: float | None = None,
    ) -> None:
        super().__init__(budget, idle_penalty)
        self.user_tenure = checks.count("user_tenure", user_tenure, 0, 10**6)
        self.antenna_tenure = checks.count("antenna_tenure", antenna_tenure, 0, 10**6)

    def check(self, settings: Settings) -> None:
        pass

    def _begin(self, episode: Episode) -> None:
        self._tenures = self.user_tenure, self.antenna_tenure
        self._waits = episode.no_waits()
        if not episode.mobile:
            super()._begin(episode)

    def _search(self, episode: Episode, config: Configuration, incumbent: Incumbent) -> int:
        budget, penalties = self._budget(episode.settings), self._penalties(episode.settings)
        problem = config, episode.rules, episode.scratch, incumbent, budget, penalties
        local_search.tabu_search(*problem, self._waits, self._tenures)
        return budget

    def _choose(self, episode: Episode) -> int:
        if not episode.mobile:
            return super()._choose(episode)
        # Old records go stale as users walk, so any gain on the present lifts a ban.
        problem = episode.rules, episode.scratch, self._penalties(episode.settings)
        current, _ = local_search.appraise(episode.config, episode.hold, *problem)
        left = self._budget(episode.settings) - self.evaluations
        action, _, _, used = local_search.best_neighbour(
            episode.config, *problem, self._waits, current, left
        )
        self.evaluations += used
        local_search.forbid(episode.config, action, self._waits, self._tenures)
        return action


class Anneal(BudgetedPlanner):
    """Simulated annealing, from temperature `hottest` to `coldest`.

    They are in bit/s/Hz at 20 antennas. With more, each toggle matters less and they shrink.
    """

    name = "anneal"

    def __init__(
        self,
        budget: int | None = None,
        hottest: float = 0.9,
        coldest: float = 0.7,
        seed: int = 0,
        idle_penalty: float | None = None,
    ) -> None:
        super().__init__(budget, idle_penalty)
        self.hottest = checks.number("hottest", hottest, 1e-9, 1e9)
        self.coldest = checks.number("coldest", coldest, 1e-9, self.hottest)
        self.seed = checks.count("seed", seed, 0, 2**63)

    def _search(self, episode: Episode, config: Configuration, incumbent: Incumbent) -> int:
        budget, penalties = self._budget(episode.settings), self._penalties(episode.settings)
        problem = config, episode.rules, episode.scratch, incumbent, budget, penalties
        stream = np.array([episode_seed(episode.env, self.seed)], np.uint64)
        scale = min(1.0, (20 / episode.settings.n_antennas) ** 0.7)
        local_search.anneal(*problem, stream, scale * self.hottest, scale * self.coldest)
        return budget


class Optimal(Planner):
    """The proven optimum of `qos_sum_rate` under exact power."""

    name = "optimal"

    def check(self, settings: Settings) -> None:
        super().check(settings)
        optimum.check_reach(settings)
        longest_walk = settings.n_users + settings.n_waveguides * settings.n_antennas
        if settings.episode_steps < longest_walk:
            raise ValueError(
                f"'optimal' may need {longest_walk} steps to walk to the optimum, "
                f"more than max_steps={settings.max_steps}"
            )

    def _search(self, episode: Episode, config: Configuration, incumbent: Incumbent) -> int:
        return optimum.find_optimum(config, episode.rules, episode.scratch, incumbent)
