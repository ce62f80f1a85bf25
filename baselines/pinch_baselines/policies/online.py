"""Policies that choose each action from the present configuration."""

import math

import numpy as np

from pinch_baselines.policies.coalition import LEAST_GAIN, resume_sweeps
from pinch_baselines.policies.local_search import Penalties, appraise, best_neighbour
from pinch_baselines.policies.policy import Baseline, Episode, episode_seed
from pinch_env import checks
from pinch_env.core.types import EXACT


class Nearest(Baseline):
    """Keeps the start."""

    name = "nearest"

    def _choose(self, episode: Episode) -> int:
        return episode.hold


class Random(Baseline):
    """Takes uniformly random valid actions. Each configuration it visits is an evaluation."""

    name = "random"

    def __init__(self, seed: int = 0) -> None:
        self.seed = checks.count("seed", seed, 0, 2**63)

    def _begin(self, episode: Episode) -> None:
        # Only the bit generator's raw stream is the same in every version of NumPy.
        self._bits = np.random.PCG64(episode_seed(episode.env, self.seed))

    def _choose(self, episode: Episode) -> int:
        valid = np.flatnonzero(episode.env.action_masks())
        action = int(valid[self._bits.random_raw() % len(valid)])
        self.evaluations += action != episode.hold
        return action


class CoalitionGame(Baseline):
    """Algorithm 1 as published: sweeps that take every gain in `sum_rate` under fixed power.

    It holds once Nash stable. Where users walk, it starts a new sweep at the next step.
    """

    name = "cg"
    _by_qos = False

    def _begin(self, episode: Episode) -> None:
        self._place, self._changed, self._stable = 0, False, False
        self._rules = episode.rules._replace(power=EXACT)

    def _choose(self, episode: Episode) -> int:
        if self._stable and not episode.mobile:
            return episode.hold
        action, self._place, evaluations = resume_sweeps(
            episode.config, self._rules, episode.scratch, self._by_qos, self._place, self._changed
        )
        self.evaluations += evaluations
        self._stable = action == episode.hold
        self._changed = not self._stable
        return action


class QosCoalitionGame(CoalitionGame):
    """Algorithm 1 with `qos_sum_rate` under optimal power as the coalition value."""

    name = "cg-qos"
    _by_qos = True


class Greedy(Baseline):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"

    def _begin(self, episode: Episode) -> None:
        self._stuck = False

    def _choose(self, episode: Episode) -> int:
        if self._stuck and not episode.mobile:
            return episode.hold
        problem = episode.rules, episode.scratch, Penalties()
        _, current = appraise(episode.config, episode.hold, *problem)
        action, _, merit, evaluations = best_neighbour(
            episode.config, *problem, episode.no_waits(), math.inf, episode.hold
        )
        self.evaluations += evaluations
        self._stuck = merit <= current + LEAST_GAIN
        return episode.hold if self._stuck else action
