"""`elementwise`: one antenna at a time on a fine grid, as in arXiv 2506.03770."""

import math
from typing import cast

import numpy as np

from pinch_baselines.search.placing import SlidingSearch, around, matched_x, remoteness
from pinch_env import Settings, SlidingKnowledge
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled import clear, copy_into, kernel
from pinch_env.kernels import (
    Candidate,
    SlidingTask,
    Surroundings,
    add_links,
    fill_channel,
    score_channels,
)
from pinch_env.settings import scheme_of, users_walk

GAP_M = 0.15  # between a waveguide's antennas at a start
POINTS, FOLLOWING_POINTS, REFINEMENTS = 200, 48, 6  # for one antenna in one sweep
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
        n_sweeps = 4 if users_walk(settings) else 240
        return (
            n_sweeps
            * settings.n_waveguides
            * settings.n_antennas
            * (_points(settings) + REFINEMENTS)
        )

    def _begin(self, room: SlidingKnowledge) -> None:
        super()._begin(room)
        self._team: Ints | None = None
        self._walked = math.inf

    def _decide(self, room: SlidingKnowledge, users: Floats, low: Floats, high: Floats) -> Floats:
        settings = room.settings
        believed = room.known.believed.replace(users=users)
        most_points = _points(settings)
        each = low.size * (most_points + REFINEMENTS)

        def sweeps(positions: Floats, count: float, window: float) -> float:
            points = min(most_points, int(count * each / low.size) - REFINEMENTS)
            if points < 1:
                return -math.inf
            shifts = self._rng.random(max(int(count), 1))
            rest = np.empty(len(users), complex)
            self._count(len(shifts) * low.size * (points + REFINEMENTS))
            limits = np.maximum(low, positions - window), np.minimum(high, positions + window)
            return _sweep(
                believed, room.task, room.workspace, positions, *limits, points, shifts, rest
            )

        if users_walk(settings):
            start = np.clip(around(settings, self._centres(room, users), GAP_M), low, high)
            sweeps(
                start,
                self._budget(settings) / each,
                STRAYING_M if self._knows_phases(room) else BLIND_STRAYING_M,
            )
            return start
        n_sweeps = self._budget(settings) / each
        teams = _teams(room, users, math.ceil(ROUNDS[0][0] * n_sweeps / ROUNDS[0][1]))
        starts = [*np.clip(around(settings, users[teams, 0], GAP_M), low, high), room.positions]
        starts.insert(1, starts.pop())
        for share, count in ROUNDS:
            starts = starts[: max(int(share * n_sweeps / count), 1)]
            scores = [
                sweeps(start, share * n_sweeps / len(starts), settings.length_m) for start in starts
            ]
            starts = [starts[i] for i in np.argsort(np.negative(scores), kind="stable")]
        return cast(Floats, starts[0])

    def _knows_phases(self, room: SlidingKnowledge) -> bool:
        return room.settings.position_error_m < room.settings.wavelength_m / 4

    def _centres(self, room: SlidingKnowledge, users: Floats) -> Floats:
        """Under a pooled budget all users count. Otherwise a team leads, and is kept a while."""
        if not scheme_of(room.settings).budget.is_shared_by_waveguide:
            return matched_x(room, users)
        self._walked += room.settings.stride_m
        if self._team is None or self._walked > TEAM_LASTS_M:
            self._team = _teams(room, users, 1)[0]
            self._walked = 0.0
        return users[:, 0].take(self._team)


def _points(settings: Settings) -> int:
    return FOLLOWING_POINTS if users_walk(settings) else POINTS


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


@kernel
def _sweep(
    believed: Surroundings,
    task: SlidingTask,
    candidate: Candidate,
    positions: Floats,
    low: Floats,
    high: Floats,
    n_points: int,
    shifts: Floats,
    rest: Complexes,
) -> float:
    """Move each antenna in turn to its best point between its neighbours. Return the score.

    There is one sweep for each of `shifts`, which offsets the grid by that share of its step.
    """
    geometry = task.geometry
    (n_waveguides, n_antennas) = positions.shape
    for k in range(n_waveguides):
        fill_channel(geometry, believed, k, positions[k], candidate.channel[k])
    best = score_channels(candidate, task)
    for shift in shifts:
        for k in range(n_waveguides):
            own = positions[k]
            channel = candidate.channel[k]
            for m in range(n_antennas):
                left = max(low[k, m], own[m - 1] + task.spacing) if m else low[k, m]
                right = (
                    min(high[k, m], own[m + 1] - task.spacing) if m + 1 < n_antennas else high[k, m]
                )
                clear(rest)
                for other in range(n_antennas):
                    if other != m:
                        add_links(geometry, believed, k, other, own[other], rest)
                step = (right - left) / n_points
                for i in range(n_points + REFINEMENTS):
                    x = left + (i + shift) * step
                    if i >= n_points:  # to either side of the best, in ever smaller steps
                        side = min(step, geometry.wavelength / 8) / 3 ** (1 + (i - n_points) // 2)
                        x = min(max(own[m] + (side if i % 2 else -side), left), right)
                    copy_into(rest, channel)
                    add_links(geometry, believed, k, m, x, channel)
                    score = score_channels(candidate, task)
                    if score > best and left <= right:
                        best = score
                        own[m] = x
                fill_channel(geometry, believed, k, own, channel)
    return best
