"""`neediest`: a rule for patrolling among obstacles."""

import numpy as np

from pinch_baselines.search.futures import fill_snr
from pinch_baselines.search.placing import (
    Groups,
    PlacingRule,
    coherent_gap,
    nearest_group,
    wall_to_wall,
)
from pinch_env import SlidingKnowledge
from pinch_env.internal import checks
from pinch_env.kernels import Floats

N_POINTS = 61  # along each waveguide


class Neediest(PlacingRule):
    """Matches each waveguide to a user, and heads for the point from which it serves them best.

    A point is worth log2(1 + SNR) / mean rate ** `need` * exp(-`haste_per_m` * metres to go), for
    the user's place `ahead_s` from now. The defaults were tuned on rooms outside the suite.
    """

    name = "neediest"
    description = "Heads for a line of sight to the users who need it most."

    def __init__(self, need: float = 0.35, haste_per_m: float = 0.02, ahead_s: float = 1.0) -> None:
        self.need = checks.number("need", need, 0, 10)
        self.haste_per_m = checks.number("haste_per_m", haste_per_m, 0, 10)
        self.ahead_s = checks.number("ahead_s", ahead_s, 0, 100)

    def _begin(self, room: SlidingKnowledge) -> None:
        self._groups = Groups(room.settings, coherent_gap(room.settings))
        self._points = wall_to_wall(room.settings, N_POINTS)
        self._feeds = room.settings.feeds[room.settings.segments_at(self._points)]

    def _targets(self, room: SlidingKnowledge) -> Floats:
        from scipy.optimize import linear_sum_assignment

        settings = room.settings
        points = self._points
        snr = np.empty((settings.n_waveguides, settings.n_users, N_POINTS))
        ahead = room.users + self.ahead_s * room.velocities
        fill_snr(room.task.geometry, points, self._feeds, ahead, snr)

        centres = room.positions.mean(axis=1)
        to_go = np.abs(points - nearest_group(room, points))[:, None]
        worth = np.log2(1 + snr) * np.exp(-self.haste_per_m * to_go)
        if len(room.mean_rates):
            worth /= room.mean_rates[:, None] ** self.need

        waveguides, users = linear_sum_assignment(worth.max(axis=2), maximize=True)
        centres[waveguides] = points[worth[waveguides, users].argmax(axis=1)]
        return self._groups.around(centres)
