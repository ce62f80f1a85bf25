"""The rules for sliding antennas, and what the searches for those share with them."""

import functools
import math
from typing import NamedTuple, cast

import numpy as np

from pinch_baselines.policies.toggling import best_controls
from pinch_baselines.policy import Baseline, Budgeted
from pinch_baselines.search.sliding import fill_snr
from pinch_env import Settings, SlidingKnowledge, SlidingSettings
from pinch_env.internal import SLIDING, BaseKnowledge, checks
from pinch_env.kernels import Floats

TRAVEL_WEIGHT = 0.1  # of the squared way along a waveguide; tuned on validation drops


class Plan(NamedTuple):
    """The positions and the controls that a policy heads for."""

    positions: Floats  # (K, M)
    controls: Floats  # (C,)


class PlacingRule(Baseline):
    """A rule for the positions. Any controls are searched for where one step leads."""

    action_modes = (SLIDING,)

    def _targets(self, knowledge: SlidingKnowledge) -> Floats:
        """Return the (K, M) positions to head for, in metres."""
        raise NotImplementedError

    def begin(self, knowledge: BaseKnowledge) -> None:
        self._tuned_for: Floats | None = None  # the positions that the present controls suit
        super().begin(knowledge)

    def _choose(self, knowledge: SlidingKnowledge) -> Floats:
        targets = self._targets(knowledge)
        if not len(knowledge.controls):
            return knowledge.action(targets)
        move = knowledge.settings.max_move_m
        reached = targets.clip(knowledge.positions - move, knowledge.positions + move)
        is_tuned = self._tuned_for is not None and np.allclose(reached, self._tuned_for, 0, 1e-12)
        if is_tuned and not knowledge.settings.changes_by_itself:
            return knowledge.action(targets)
        score = functools.partial(knowledge.score, reached, users=next_users(knowledge))
        controls, evaluations = best_controls(knowledge.controls, score)
        self._count(evaluations)
        self._tuned_for = reached
        return knowledge.action(targets, controls)


class SlidingSearch(Budgeted):
    """Decides once where users stand, and at each step where they walk.

    `budget` is the most evaluations for one decision.
    """

    action_modes = (SLIDING,)

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        self._goal: Plan | None = None
        self._rng = np.random.Generator(np.random.PCG64(knowledge.seed(self.seed)))

    def _choose(self, knowledge: SlidingKnowledge) -> Floats:
        settings = knowledge.settings
        walks = knowledge.settings.changes_by_itself
        if walks or self._goal is None:
            move = settings.max_move_m * (1 if walks else knowledge.steps_left)
            wall = settings.length_m / 2
            geometry = knowledge.task.geometry
            ends = geometry.feed_x, np.minimum(geometry.feed_x + geometry.segment, wall)
            low, high = (np.clip(knowledge.positions + way, *ends) for way in (-move, move))
            self._goal = self._decide(knowledge, self._next_users(knowledge), low, high)
        return knowledge.action(*self._goal)

    def _next_users(self, knowledge: SlidingKnowledge) -> Floats:
        return next_users(knowledge)

    def _decide(
        self, knowledge: SlidingKnowledge, users: Floats, low: Floats, high: Floats
    ) -> Plan:
        """Return the best plan for these users, with positions between `low` and `high`."""
        raise NotImplementedError


def nearest_group(knowledge: SlidingKnowledge, x: Floats) -> Floats:
    """Return the mean x of the antennas in each point's segment, as (K, points) or (K, 1)."""
    settings = knowledge.settings
    groups = knowledge.known.positions.reshape(settings.n_waveguides, settings.n_segments, -1)
    means: Floats = groups.mean(axis=2)
    return means if settings.n_segments == 1 else means[:, settings.segments_at(x)]


def remoteness(knowledge: SlidingKnowledge, users: Floats) -> Floats:
    """Return (K, N) the log of each squared distance. What sliding can make up weighs less."""
    settings = knowledge.settings
    weight = 0 if settings.antenna_speed_m_per_s is None else TRAVEL_WEIGHT
    along = users[:, 0] - nearest_group(knowledge, users[:, 0])
    across = users[:, 1] - knowledge.task.geometry.waveguide_y[:, None]
    return cast(Floats, np.log(weight * along**2 + across**2 + settings.height_m**2))


def matched_x(knowledge: SlidingKnowledge, users: Floats) -> Floats:
    """Match users to waveguides by the Hungarian method, and return their (K,) x.

    A waveguide that gets no user stays where it is.
    """
    from scipy.optimize import linear_sum_assignment

    centres: Floats = knowledge.known.positions.mean(axis=1)
    waveguides, matched = linear_sum_assignment(remoteness(knowledge, users))
    centres[waveguides] = users[matched, 0]
    return centres


def wall_to_wall(settings: SlidingSettings, n_points: int) -> Floats:
    """Return evenly spaced places along a waveguide."""
    return np.linspace(-settings.length_m / 2, settings.length_m / 2, n_points)


def coherent_gap(settings: SlidingSettings) -> float:
    """Return the least gap between antennas that is a whole number of guided wavelengths."""
    guided = settings.wavelength_m / settings.n_eff
    return guided * math.ceil(settings.spacing_m / guided)


class Groups:
    """Places the antennas of each segment in a group, `gap` apart."""

    def __init__(self, settings: SlidingSettings, gap: float) -> None:
        gap = max(min(gap, settings.length_m / settings.n_antennas), settings.spacing_m)
        self._offsets = settings.places_in_segment * gap
        margin = settings.spacing_m / 2 if settings.n_segments > 1 else 0  # from the next group
        limit = (settings.segment_m / 2 - self._offsets[-1] - margin) * (1 - 1e-12)
        self._lowest = settings.segment_middles - limit
        self._highest = settings.segment_middles + limit

    def around(self, centres: Floats) -> Floats:
        """Return (…, K, M) positions around (…, K) centres, as near as the segments allow."""
        return np.clip(centres[..., None], self._lowest, self._highest) + self._offsets


def count_coordinates(settings: Settings) -> int:
    """Count the positions and the controls that a plan has."""
    return settings.n_waveguides * settings.n_antennas + settings.sizes["C"]


def next_users(knowledge: BaseKnowledge) -> Floats:
    """Return where the next step will serve the users, if they walk straight on."""
    seconds = knowledge.settings.lag_steps * knowledge.settings.step_s
    return knowledge.known.users + knowledge.known.velocities * seconds


class Stay(PlacingRule):
    """Keeps the start's positions, and sets any controls for them."""

    name = "stay"
    description = "Leaves the antennas where they start."

    def _targets(self, knowledge: SlidingKnowledge) -> Floats:
        return knowledge.positions


class Above(PlacingRule):
    """Each waveguide's antennas follow one matched user, whole guided wavelengths apart."""

    name = "above"
    description = "Moves each waveguide's antennas above one user."

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        self._groups = Groups(knowledge.settings, coherent_gap(knowledge.settings))

    def _targets(self, knowledge: SlidingKnowledge) -> Floats:
        return self._groups.around(matched_x(knowledge, next_users(knowledge)))


N_CANDIDATE_POINTS = 61  # along each waveguide


class Neediest(PlacingRule):
    """Matches each waveguide to a user, and heads for the point from which it serves them best.

    A point is worth log2(1 + SNR) / mean rate ** `need` * exp(-`haste_per_m` * metres to go), for
    the user's place `ahead_s` from now. The defaults were tuned on drops outside the suite.
    """

    name = "neediest"
    description = "Moves antennas into the line of sight of users with low mean rates."

    def __init__(self, need: float = 0.35, haste_per_m: float = 0.02, ahead_s: float = 1.0) -> None:
        self.need = checks.number("need", need, 0, 10)
        self.haste_per_m = checks.number("haste_per_m", haste_per_m, 0, 10)
        self.ahead_s = checks.number("ahead_s", ahead_s, 0, 100)

    def _begin(self, knowledge: SlidingKnowledge) -> None:
        self._groups = Groups(knowledge.settings, coherent_gap(knowledge.settings))
        self._points = wall_to_wall(knowledge.settings, N_CANDIDATE_POINTS)
        self._feeds = knowledge.settings.feeds[knowledge.settings.segments_at(self._points)]

    def _targets(self, knowledge: SlidingKnowledge) -> Floats:
        from scipy.optimize import linear_sum_assignment

        settings = knowledge.settings
        points = self._points
        snr = np.empty((settings.n_waveguides, settings.n_users, N_CANDIDATE_POINTS))
        ahead = knowledge.users + self.ahead_s * knowledge.velocities
        fill_snr(knowledge.task.geometry, points, self._feeds, ahead, snr)

        centres = knowledge.positions.mean(axis=1)
        to_go = np.abs(points - nearest_group(knowledge, points))[:, None]
        values = np.log2(1 + snr) * np.exp(-self.haste_per_m * to_go)
        if len(knowledge.mean_rates):
            values /= knowledge.mean_rates[:, None] ** self.need

        waveguides, users = linear_sum_assignment(values.max(axis=2), maximize=True)
        centres[waveguides] = points[values[waveguides, users].argmax(axis=1)]
        return self._groups.around(centres)
