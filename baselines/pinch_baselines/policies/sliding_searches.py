"""The searches for sliding antennas: `elementwise`, `locate` and `pso`."""

import math

import numpy as np

from pinch_baselines.policies.sliding import (
    Groups,
    Plan,
    SlidingSearch,
    count_coordinates,
    matched_x,
    remoteness,
)
from pinch_baselines.search.sliding import REFINEMENTS, sweep_coordinates
from pinch_env import Settings, SlidingKnowledge
from pinch_env.internal import checks
from pinch_env.kernels import Floats, Ints, radiated

GAP_M = 0.15  # between a waveguide's antennas at a start
POINTS, FOLLOWING_POINTS = 200, 48  # for one antenna in one sweep
STRAYING_M, BLIND_STRAYING_M = 0.06, 0.01  # from its way, with and without knowing the phases
TEAM_LASTS_M = 0.25  # of walking, after which the leaders are chosen again
ROUNDS = ((0.4, 2), (0.3, 6), (0.3, 24))  # each one's share of the budget, and its sweeps a start


class Elementwise(SlidingSearch):
    """Moves one antenna at a time on a fine grid, as in arXiv 2506.03770.

    It starts around teams of one user for each waveguide, and gives the better starts more sweeps.
    Where users walk, it heads for one team's start, and searches on the way there.
    """

    name = "elementwise"
    description = "Moves one antenna at a time to its best place."

    def _default_budget(self, settings: Settings) -> int:
        n_sweeps = 4 if settings.changes_by_itself else 240
        return n_sweeps * count_coordinates(settings) * (_points(settings) + REFINEMENTS)

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        super()._begin(knowledge)
        self._groups = Groups(knowledge.settings, GAP_M)
        self._team: Ints | None = None
        self._walked = math.inf

    def _decide(
        self, knowledge: SlidingKnowledge, users: Floats, low: Floats, high: Floats
    ) -> Plan:
        settings = knowledge.settings
        known = knowledge.known.replace(believed=knowledge.known.believed.replace(users=users))
        most_points = _points(settings)
        n_coordinates = count_coordinates(settings)
        each = n_coordinates * (most_points + REFINEMENTS)
        n_sweeps = self._budget(settings) / each

        def sweeps(plan: Plan, count: float, window: float) -> float:
            points = min(most_points, int(count * each / n_coordinates) - REFINEMENTS)
            if points < 1:
                return -math.inf
            shifts = self._rng.random(max(int(count), 1))
            rest = np.empty(len(users), complex)
            self._count(len(shifts) * n_coordinates * (points + REFINEMENTS))
            limits = (
                np.maximum(low, plan.positions - window),
                np.minimum(high, plan.positions + window),
            )
            return sweep_coordinates(
                known,
                knowledge.task,
                knowledge.workspace.candidate,
                *plan,
                *limits,
                points,
                shifts,
                rest,
            )

        if settings.changes_by_itself:
            centres = self._centres(knowledge, users)
            start = Plan(np.clip(self._groups.around(centres), low, high), knowledge.controls)
            sweeps(
                start, n_sweeps, STRAYING_M if self._knows_phases(knowledge) else BLIND_STRAYING_M
            )
            return start
        teams = _teams(knowledge, users, math.ceil(ROUNDS[0][0] * n_sweeps / ROUNDS[0][1]))
        places = list(np.clip(self._groups.around(users[teams, 0]), low, high))
        places.insert(1, knowledge.positions)
        starts = [Plan(positions, knowledge.controls) for positions in places]
        for share, count in ROUNDS:
            starts = starts[: max(int(share * n_sweeps / count), 1)]
            scores = [
                sweeps(start, share * n_sweeps / len(starts), settings.length_m) for start in starts
            ]
            starts = [starts[i] for i in np.argsort(np.negative(scores), kind="stable")]
        return starts[0]

    def _knows_phases(self, knowledge: SlidingKnowledge) -> bool:
        return knowledge.settings.position_error_m < knowledge.settings.wavelength_m / 4

    def _centres(self, knowledge: SlidingKnowledge, users: Floats) -> Floats:
        """Return the (K,) x to head for.

        Under a pooled budget all users count. Otherwise one team leads, and is kept for a while.
        """
        if not knowledge.settings.scheme_entry.budget.is_shared_by_waveguide:
            return matched_x(knowledge, users)
        self._walked += knowledge.settings.stride_m
        if self._team is None or self._walked > TEAM_LASTS_M:
            self._team = _teams(knowledge, users, 1)[0]
            self._walked = 0.0
        return users[:, 0].take(self._team)


def _points(settings: Settings) -> int:
    return FOLLOWING_POINTS if settings.changes_by_itself else POINTS


def _teams(knowledge: SlidingKnowledge, users: Floats, count: int) -> Ints:
    """Return (count, K) a user for each waveguide, near it and far from the team's others."""
    far = remoteness(knowledge, users)
    settings = knowledge.settings
    teams = np.empty((1, 0), np.int64)
    badness = np.zeros(1)
    gaps = np.log(((users[:, None] - users) ** 2).sum(axis=2) + settings.height_m**2)
    for k in range(len(far)):
        old, new = np.divmod(np.arange(len(teams) * len(users)), len(users))
        is_taken = (teams[old] == new[:, None]).any(axis=1)
        badness = (
            badness[old]
            + far[k, new]
            - 0.25 * gaps[teams[old], new[:, None]].sum(1)
            + 99 * is_taken
        )
        kept = np.argsort(badness, kind="stable")[: max(count, len(users))]
        teams = np.column_stack([teams[old], new])[kept]
        badness = badness[kept]
    return teams[:count]


class Locate(Elementwise):
    """Plays `elementwise` on positions that follow from the measured channels."""

    name = "locate"
    description = "Locates the users from pilots, and then runs `elementwise`."
    needs = "one antenna on each of several waveguides, clear links, and exact pilots"

    def check(self, settings: Settings) -> None:
        if settings.has_estimates:
            raise ValueError(
                "'locate' reads distances off exact pilots, and an estimate or noise would "
                "misplace the users by wavelengths; use 'elementwise'"
            )
        if settings.channel is not None:
            raise ValueError(
                "'locate' reads distances off links, which a channel of your own hides; use "
                "'elementwise'"
            )
        if (
            settings.n_antennas > 1
            or settings.n_waveguides < 2
            or settings.is_faded
            or settings.obstacles
        ):
            raise ValueError(
                "'locate' reads distances off single line-of-sight links, so it needs one antenna "
                "on each of several waveguides, and no fading, blockage or obstacles; use "
                "'elementwise'"
            )

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        super()._begin(knowledge)
        self._last: Floats | None = None

    def _knows_phases(self, knowledge: SlidingKnowledge) -> bool:
        return True

    def _next_users(self, knowledge: SlidingKnowledge) -> Floats:
        users = locate_users(knowledge)
        before = users if self._last is None else self._last
        self._last = users
        return 2 * users - before if knowledge.settings.lag_steps else users


N_NEWTON_STEPS = 5


def locate_users(knowledge: SlidingKnowledge) -> Floats:
    """Find the users from one antenna on each waveguide, under line of sight.

    Each amplitude gives a distance. Gauss and Newton's method starts from the believed users.
    """
    geometry = knowledge.task.geometry
    x = knowledge.positions[:, 0]
    users = knowledge.users
    feeds = radiated(geometry, x - geometry.feed_x[0])
    squared = np.abs(feeds[:, None] / knowledge.channels).T ** 2 - geometry.height**2
    antennas = np.column_stack([x, geometry.waveguide_y])
    for _ in range(N_NEWTON_STEPS):
        offsets = users[:, None] - antennas
        misfit = squared - (offsets**2).sum(axis=2)
        across = offsets.swapaxes(1, 2)
        step = np.linalg.solve(across @ offsets + 1e-6 * np.eye(2), across @ misfit[..., None])
        users += step[..., 0] / 2
    return users


N_PARTICLES, N_ITERATIONS = 50, 200


class Swarm(SlidingSearch):
    """A particle swarm over all positions and controls at once.

    `own` pulls a particle to its own best place, and `swarm` to the best of all. The defaults were
    tuned on validation drops.
    """

    name = "pso"
    description = "Runs particle swarm optimisation over all positions."

    def __init__(
        self,
        budget: int | None = None,
        seed: int = 0,
        inertia: float = 0.25,
        own: float = 0.0,
        swarm: float = 3.3,
    ) -> None:
        super().__init__(budget, seed)
        self.inertia = checks.number("inertia", inertia, 0, 1)
        self.own = checks.number("own", own, 0, 4)
        self.swarm = checks.number("swarm", swarm, 0, 4)

    def _default_budget(self, settings: Settings) -> int:
        return N_PARTICLES * N_ITERATIONS

    def _decide(
        self, knowledge: SlidingKnowledge, users: Floats, low: Floats, high: Floats
    ) -> Plan:
        budget = self._budget(knowledge.settings)
        limits = np.ones_like(knowledge.controls)
        lowest = np.append(low, -limits)
        highest = np.append(high, limits)

        def split(places: Floats) -> Plan:
            """It sorts each waveguide's positions in place."""
            positions = np.sort(places[..., : low.size].reshape(*places.shape[:-1], *low.shape))
            places[..., : low.size] = positions.reshape(*places.shape[:-1], -1)
            return Plan(positions, places[..., low.size :])

        shape = min(N_PARTICLES, budget), len(lowest)
        places = lowest + (highest - lowest) * self._rng.random(shape)
        places[0] = np.append(knowledge.positions, knowledge.controls)
        speeds = np.zeros(shape)
        bests = places.copy()
        best_scores = np.full(len(places), -np.inf)
        for _ in range(budget // len(places)):
            scores = knowledge.score(*split(places), users=users, invalid=-np.inf)
            gains = scores > best_scores
            bests[gains] = places[gains]
            best_scores[gains] = scores[gains]
            own, swarm = self._rng.random((2, *shape))
            speeds *= self.inertia
            speeds += self.own * own * (bests - places)
            speeds += self.swarm * swarm * (bests[best_scores.argmax()] - places)
            places = np.clip(places + speeds, lowest, highest)
        self.evaluations = knowledge.evaluations
        return split(bests[best_scores.argmax()])
