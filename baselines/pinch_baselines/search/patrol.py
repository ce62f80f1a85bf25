"""`mpc` where antennas slide: it plays out the next seconds for each aim of each antenna."""

import math

import numpy as np

from pinch_baselines.policy import Budgeted
from pinch_baselines.search.placing import wall_to_wall
from pinch_env import Settings, SlidingKnowledge
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled import Record, array, clear, copy_into, given, inline_kernel, kernel
from pinch_env.control import SLIDING
from pinch_env.kernels import (
    Candidate,
    SlidingKnown,
    SlidingTask,
    Surroundings,
    add_links,
    brief,
    moved_mean,
    score_channels,
    slid,
    weigh,
)

# Longer moments and more tries gained nothing in `warehouse`, on rooms outside the suite.
STEPS_A_MOMENT = 2
N_TRIES = 13  # for each antenna and step, at the usual budget
N_POINTS = 31


class Future(Record):
    """The next H moments, as the controller expects them, in D draws of the unknown phases."""

    steps_a_moment: int = given(int)
    around: Surroundings = given(Surroundings)  # whose users are overwritten for each moment
    users: Floats = array(float, "H N 2")
    aims: Floats = array(float, "aims H")  # the x to head for: each user's, and then fixed points
    phases: Complexes = array(complex, "D H K M N")
    # The plan, and what follows from it.
    chosen: Ints = array(np.int64, "K M")  # of the aims
    controls: Floats = array(float, "C")
    positions: Floats = array(float, "H K M")
    links: Complexes = array(complex, "H K M N")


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
        self._future = future = Future.zeros(
            settings.sizes | sizes,
            steps_a_moment=STEPS_A_MOMENT,
            around=room.known.believed.copy(),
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
            _improve(future, room.known, room.task, room.workspace, tries, values)
            self._count(len(future.phases) * self.n_moments * (1 + tries.size + values.size))
            return room.action(future.aims[future.chosen, 0], future.controls)
        return room.action(room.positions)

    def _foresee(self, room: SlidingKnowledge) -> None:
        settings = room.settings
        future = self._future
        seconds = settings.step_s * (1 + STEPS_A_MOMENT * np.arange(self.n_moments))
        walls = np.array([settings.length_m, settings.width_m]) / 2
        future.users[:] = (room.users + seconds[:, None, None] * room.velocities).clip(
            -walls, walls
        )
        future.aims[: settings.n_users] = future.users[..., 0].T
        future.phases[:] = np.exp(2j * math.pi * self._rng.random(future.phases.shape))
        future.around.fading[:] = room.known.believed.fading
        future.around.clear_within[:] = room.known.believed.clear_within

    def _tries(self, settings: Settings) -> Ints:
        """(K, M, tries) of the aims: the users before the points, each in a random order."""
        ranks = self._rng.random((*self._future.chosen.shape, len(self._future.aims)))
        ranks[..., settings.n_users :] += 1
        return ranks.argsort(axis=2)[..., : self._n_tries].copy()


def _n_coordinates(settings: Settings) -> int:
    return settings.n_waveguides * settings.n_antennas + settings.sizes["C"]


@kernel
def _improve(
    future: Future,
    known: SlidingKnown,
    task: SlidingTask,
    candidate: Candidate,
    tries: Ints,
    values: Floats,
) -> None:
    """Try the aims for each antenna, and then the values for each control."""
    n_waveguides, n_antennas = future.chosen.shape
    for k in range(n_waveguides):
        for m in range(n_antennas):
            _send(future, known, task, k, m, future.chosen[k, m])
    best = _worth(future, known, task, candidate)
    for k in range(n_waveguides):
        for m in range(n_antennas):
            for aim in tries[k, m]:
                _send(future, known, task, k, m, aim)
                worth = _worth(future, known, task, candidate)
                if worth > best:
                    best = worth
                    future.chosen[k, m] = aim
            _send(future, known, task, k, m, future.chosen[k, m])
    for c in range(len(values)):
        for value in values[c]:
            kept = future.controls[c]
            future.controls[c] = value
            worth = _worth(future, known, task, candidate)
            if worth > best:
                best = worth
            else:
                future.controls[c] = kept


@kernel
def _send(future: Future, known: SlidingKnown, task: SlidingTask, k: int, m: int, aim: int) -> None:
    """Write one antenna's places and links at each moment, on its way to an aim."""
    x = known.positions[k, m]
    for moment in range(len(future.users)):
        reach = task.max_move * (future.steps_a_moment if moment else 1)
        x = slid(x, future.aims[aim, moment], reach)
        future.positions[moment, k, m] = x
        copy_into(future.users[moment], future.around.users)
        clear(future.links[moment, k, m])
        add_links(task.geometry, future.around, k, m, x, future.links[moment, k, m])


@kernel
def _worth(future: Future, known: SlidingKnown, task: SlidingTask, candidate: Candidate) -> float:
    """The sum of the plan's scores, over the draws and the moments."""
    total = 0.0
    for phases in future.phases:
        brief(candidate, known)
        copy_into(future.controls, candidate.controls)
        for moment in range(len(phases)):
            _add_up(future.links[moment], phases[moment], candidate.channel)
            total += score_channels(candidate, task, known, future.positions[moment])
            _remember(candidate, future.steps_a_moment, task.candidate_rules.forgetting)
    return total


@inline_kernel
def _add_up(links: Complexes, phases: Complexes, channel: Complexes) -> None:
    clear(channel)
    for k in range(links.shape[0]):
        for m in range(links.shape[1]):
            for n in range(links.shape[2]):
                channel[k, n] += links[k, m, n] * phases[k, m, n]


@inline_kernel
def _remember(candidate: Candidate, n_steps: int, forgetting: float) -> None:
    """Move the mean rates as if these rates held for some steps."""
    for n in range(len(candidate.mean_rates)):
        for _ in range(n_steps):
            mean = candidate.mean_rates[n]
            candidate.mean_rates[n] = moved_mean(mean, candidate.rates[n], forgetting)
    weigh(candidate)
