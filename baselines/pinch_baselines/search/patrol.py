"""`mpc` where antennas slide: it plays out the next seconds for each aim of each antenna."""

import math

import numpy as np

from pinch_baselines.policy import Budgeted
from pinch_baselines.search.futures import Future, improve_aims
from pinch_baselines.search.placing import wall_to_wall
from pinch_env import Settings, SlidingKnowledge
from pinch_env.internal import SLIDING, check_fits
from pinch_env.kernels import Floats, Ints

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
        return self.n_moments * (1 + N_TRIES * _n_coordinates(settings))

    def _begin(self, room: SlidingKnowledge) -> None:
        settings = room.settings
        budget = self._budget(settings)
        n_draws = min(max(budget // self._usual_budget(settings), 1), 1000)
        n_plans = budget // (n_draws * self.n_moments)
        self._n_tries = max(n_plans - 1, 0) // _n_coordinates(settings)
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


def _n_coordinates(settings: Settings) -> int:
    return settings.n_waveguides * settings.n_antennas + settings.sizes["C"]
