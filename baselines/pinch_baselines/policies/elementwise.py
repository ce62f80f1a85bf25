"""`elementwise`: one antenna at a time on a fine grid, as in arXiv 2506.03770."""

import math

import numpy as np

from pinch_baselines.search.coordinates import REFINEMENTS, sweep_coordinates
from pinch_baselines.search.placing import Groups, Plan, SlidingSearch, matched_x, remoteness
from pinch_env import Settings, SlidingKnowledge
from pinch_env.kernels import Floats, Ints

GAP_M = 0.15  # between a waveguide's antennas at a start
POINTS, FOLLOWING_POINTS = 200, 48  # for one antenna in one sweep
STRAYING_M, BLIND_STRAYING_M = 0.06, 0.01  # from its way, with and without knowing the phases
TEAM_LASTS_M = 0.25  # of walking, after which the leaders are chosen again
ROUNDS = ((0.4, 2), (0.3, 6), (0.3, 24))  # each one's share of the budget, and its sweeps a start


class Elementwise(SlidingSearch):
    """Starts around teams of one user a waveguide, and gives the better starts more sweeps.

    Where users walk, it heads for one team's start, and searches on the way there.
    """

    name = "elementwise"
    description = "Moves one antenna at a time to its best place."

    def _usual_budget(self, settings: Settings) -> int:
        n_sweeps = 4 if settings.changes_by_itself else 240
        return n_sweeps * _n_coordinates(settings) * (_points(settings) + REFINEMENTS)

    def _begin(self, room: SlidingKnowledge) -> None:
        super()._begin(room)
        self._groups = Groups(room.settings, GAP_M)
        self._team: Ints | None = None
        self._walked = math.inf

    def _decide(self, room: SlidingKnowledge, users: Floats, low: Floats, high: Floats) -> Plan:
        settings = room.settings
        known = room.known.replace(believed=room.known.believed.replace(users=users))
        most_points = _points(settings)
        n_coordinates = _n_coordinates(settings)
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
                known, room.task, room.workspace.candidate, *plan, *limits, points, shifts, rest
            )

        if settings.changes_by_itself:
            centres = self._centres(room, users)
            start = Plan(np.clip(self._groups.around(centres), low, high), room.controls)
            sweeps(start, n_sweeps, STRAYING_M if self._knows_phases(room) else BLIND_STRAYING_M)
            return start
        teams = _teams(room, users, math.ceil(ROUNDS[0][0] * n_sweeps / ROUNDS[0][1]))
        places = list(np.clip(self._groups.around(users[teams, 0]), low, high))
        places.insert(1, room.positions)
        starts = [Plan(positions, room.controls) for positions in places]
        for share, count in ROUNDS:
            starts = starts[: max(int(share * n_sweeps / count), 1)]
            scores = [
                sweeps(start, share * n_sweeps / len(starts), settings.length_m) for start in starts
            ]
            starts = [starts[i] for i in np.argsort(np.negative(scores), kind="stable")]
        return starts[0]

    def _knows_phases(self, room: SlidingKnowledge) -> bool:
        return room.settings.position_error_m < room.settings.wavelength_m / 4

    def _centres(self, room: SlidingKnowledge, users: Floats) -> Floats:
        """Under a pooled budget all users count. Otherwise a team leads, and is kept a while."""
        if not room.settings.scheme_entry.budget.is_shared_by_waveguide:
            return matched_x(room, users)
        self._walked += room.settings.stride_m
        if self._team is None or self._walked > TEAM_LASTS_M:
            self._team = _teams(room, users, 1)[0]
            self._walked = 0.0
        return users[:, 0].take(self._team)


def _n_coordinates(settings: Settings) -> int:
    return settings.n_waveguides * settings.n_antennas + settings.sizes["C"]


def _points(settings: Settings) -> int:
    return FOLLOWING_POINTS if settings.changes_by_itself else POINTS


def _teams(room: SlidingKnowledge, users: Floats, count: int) -> Ints:
    """(count, K) a user for each waveguide: near its own, and far from the others' antennas."""
    far = remoteness(room, users)
    settings = room.settings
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
