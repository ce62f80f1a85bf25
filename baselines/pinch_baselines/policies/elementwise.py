"""`elementwise`: one antenna at a time on a fine grid, as in arXiv 2506.03770."""

import math

import numpy as np

from pinch_baselines.search.placing import Plan, SlidingSearch, around, matched_x, remoteness
from pinch_env import Settings, SlidingKnowledge
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled import clear, copy_into, inline_kernel, kernel
from pinch_env.kernels import (
    Candidate,
    SlidingKnown,
    SlidingTask,
    add_links,
    brief,
    fill_channel,
    score_channels,
)
from pinch_env.settings.declarations import scheme_of
from pinch_env.settings.derived import changes_each_step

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
        n_sweeps = 4 if changes_each_step(settings) else 240
        return n_sweeps * _n_coordinates(settings) * (_points(settings) + REFINEMENTS)

    def _begin(self, room: SlidingKnowledge) -> None:
        super()._begin(room)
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
            return _sweep(known, room.task, room.workspace, *plan, *limits, points, shifts, rest)

        if changes_each_step(settings):
            centres = self._centres(room, users)
            start = Plan(np.clip(around(settings, centres, GAP_M), low, high), room.controls)
            sweeps(start, n_sweeps, STRAYING_M if self._knows_phases(room) else BLIND_STRAYING_M)
            return start
        teams = _teams(room, users, math.ceil(ROUNDS[0][0] * n_sweeps / ROUNDS[0][1]))
        places = list(np.clip(around(settings, users[teams, 0], GAP_M), low, high))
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
        if not scheme_of(room.settings).budget.is_shared_by_waveguide:
            return matched_x(room, users)
        self._walked += room.settings.stride_m
        if self._team is None or self._walked > TEAM_LASTS_M:
            self._team = _teams(room, users, 1)[0]
            self._walked = 0.0
        return users[:, 0].take(self._team)


def _n_coordinates(settings: Settings) -> int:
    return settings.n_waveguides * settings.n_antennas + settings.sizes["C"]


def _points(settings: Settings) -> int:
    return FOLLOWING_POINTS if changes_each_step(settings) else POINTS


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
    known: SlidingKnown,
    task: SlidingTask,
    candidate: Candidate,
    positions: Floats,
    controls: Floats,
    low: Floats,
    high: Floats,
    n_points: int,
    shifts: Floats,
    rest: Complexes,
) -> float:
    """Move each antenna in turn to its best point between its neighbours, and then each control.

    There is one sweep for each of `shifts`, which offsets the grid by that share of its step.
    Return the score.
    """
    believed = known.believed
    brief(candidate, known)
    copy_into(controls, candidate.controls)
    geometry = task.geometry
    (n_waveguides, n_antennas) = positions.shape
    for k in range(n_waveguides):
        fill_channel(geometry, believed, k, positions[k], candidate.channel[k])
    best = score_channels(candidate, task, known, positions)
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
                    if i >= n_points:
                        fine_step = min(step, geometry.wavelength / 8)
                        x = _beside(own[m], fine_step, i, n_points, left, right)
                    copy_into(rest, channel)
                    add_links(geometry, believed, k, m, x, channel)
                    kept = own[m]
                    own[m] = x
                    score = score_channels(candidate, task, known, positions)
                    if score > best and left <= right:
                        best = score
                    else:
                        own[m] = kept
                fill_channel(geometry, believed, k, own, channel)
        for c in range(len(controls)):
            step = 2 / n_points
            for i in range(n_points + REFINEMENTS):
                value = -1 + (i + shift) * step
                if i >= n_points:
                    value = _beside(controls[c], step, i, n_points, -1.0, 1.0)
                candidate.controls[c] = value
                score = score_channels(candidate, task, known, positions)
                if score > best:
                    best = score
                    controls[c] = value
            candidate.controls[c] = controls[c]
    return best


@inline_kernel
def _beside(best: float, step: float, i: int, n_points: int, low: float, high: float) -> float:
    """The i-th try, once the grid is done: to either side of the best, in ever smaller steps."""
    side = step / 3 ** (1 + (i - n_points) // 2)
    return float(min(max(best + (side if i % 2 else -side), low), high))
