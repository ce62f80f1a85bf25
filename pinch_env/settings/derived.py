"""The geometry, the sizes and the clock that follow from the keywords."""

import math
from typing import ClassVar

import numpy as np

from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled.lanes import FLOATS
from pinch_env.scoring.schemes import OPTIMAL_POWER
from pinch_env.settings.action_modes import WHOLE, ActionMode
from pinch_env.settings.keywords import (
    FUNCTION_KEYWORDS,
    KEYWORDS,
    RAW_OBSERVATIONS,
    Declared,
    first_state,
    has_mean_rates,
    n_channel_controls,
    objective_of,
    remembers,
    scheme_of,
)
from pinch_env.settings.kinds_of_values import Role, is_user_defined

SPEED_OF_LIGHT = 299_792_458.0
COHERENCE_WAVELENGTHS = 0.423  # the walk over which scatter decorrelates, by Clarke's model
MOST_LINK_MISMATCH_DB = 40
AT_A_FEED_M = 1e-6  # a fixed antenna so near the left of a feed is on it


class Derived(Declared):
    """The keywords, with the lengths and sizes that follow from them."""

    _action_mode: ClassVar[ActionMode]  # under the usual action
    slides: ClassVar[bool]  # whether actions are positions, and not the paper's
    observations: ClassVar[tuple[str, ...]]
    _default_steps: ClassVar[int | None] = None  # None lets them grow with the system
    _always_walks: ClassVar[bool] = False  # whether users count as walking at a speed of zero

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.carrier_hz

    @property
    def spacing_m(self) -> float:
        """The least between two antennas that slide: λ/2, and a little for rounding."""
        return self.wavelength_m / 2 * (1 + 1e-9)

    @property
    def antenna_x(self) -> Floats:
        """The (M,) antenna positions along every waveguide at the start, in metres."""
        if self.slides:
            gap = self.length_m / self.n_antennas if self.start == "even" else self.spacing_m
            return segment_middles(self) + gap * places_in_segment(self)
        if self.antenna_x_m is not None:
            return np.array(self.antenna_x_m)
        return np.linspace(-self.length_m / 2, self.length_m / 2, self.n_antennas)

    @property
    def feed_x(self) -> float:
        """Where the first segment is fed."""
        if self.slides or self.n_segments > 1:
            return -self.length_m / 2
        return float(self.antenna_x.min())

    @property
    def waveguide_y(self) -> Floats:
        """The (K,) waveguide positions, in metres."""
        if self.waveguide_y_m is not None:
            return np.array(self.waveguide_y_m)
        return self.width_m * ((np.arange(self.n_waveguides) + 0.5) / self.n_waveguides - 0.5)

    @property
    def stride_m(self) -> float:
        """How far a user walks in one step."""
        return self.speed_m_per_s * self.step_s

    @property
    def max_move_m(self) -> float:
        """How far an antenna gets in one step."""
        if not self.slides:
            return 0.0
        speed = self.antenna_speed_m_per_s
        return 2 * self.length_m if speed is None else speed * self.step_s

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the kernels' axes. A `+` leaves space for the last lanes."""
        entry = scheme_of(self)
        n_users = self.n_users
        n_waveguides = self.n_waveguides
        n_antennas = self.n_antennas
        return {
            **{"N": n_users, "K": n_waveguides, "M": n_antennas, "A": self.n_actions},
            **{"M+": n_antennas + FLOATS, "A+": self.n_actions + FLOATS},
            "B": self.n_bystanders,
            "C": n_channel_controls(self) + entry.n_controls,
            "combined": 0 if self.channel is None else n_waveguides,
            "R": n_users if has_mean_rates(self) else 0,
            "S": len(first_state(self)),
            "Ds": entry.n_draws,
            "Do": objective_of(self).n_draws,
            "Q": len(entry.metrics),
            "X": entry.n_vectors,
            "N+B": n_users + self.n_bystanders,
            "N+K": n_users + n_waveguides,
            "subjects": n_users + n_waveguides * n_antennas + 1,  # users, antennas, and holding
        }

    @property
    def is_papers_problem(self) -> bool:
        """Whether the score is the sum rate, with each waveguide's power split to maximise it."""
        return (
            self.objective == "sum_rate"
            and self.power in OPTIMAL_POWER
            and scheme_of(self).is_papers
        )

    @property
    def user_functions(self) -> dict[str, object]:
        """By keyword, those that a score depends on."""
        names = [name for name in FUNCTION_KEYWORDS if KEYWORDS[name].role is not Role.SHOWN]
        return {name: getattr(self, name) for name in names if is_user_defined(getattr(self, name))}

    @property
    def is_scored_by_mean(self) -> bool:
        """Whether an episode's result is its mean score, and not its best."""
        return self.result == "mean"

    @property
    def is_faded(self) -> bool:
        return self.blockage_per_m > 0 or self.fading is not None or self.rician_k_db is not None

    @property
    def n_actions(self) -> int:
        return (self.n_users + self.n_antennas) * self.n_waveguides + 1

    @property
    def episode_steps(self) -> int:
        """`max_steps`, or its default."""
        return self.max_steps or self._default_steps or default_steps(self)


def default_steps(settings: Derived) -> int:
    """The length of an episode in the paper's environment."""
    return max(64, settings.n_actions)


def budget_w(settings: Derived) -> float:
    return float(10 ** (settings.tx_power_dbm / 10) / 1000)


def strongest_link_db(settings: Derived, links: Complexes) -> tuple[float, float]:
    """The highest SNR of given links, and that of a user right below an antenna."""
    below = settings.wavelength_m / (4 * math.pi * settings.height_m)
    expected_db = 20 * math.log10(below) + settings.tx_power_dbm - settings.noise_dbm
    return 20 * math.log10(max(np.abs(links).max(), 1e-300)), expected_db


def is_to_scale(settings: Derived, links: Complexes) -> bool:
    """Whether given links are about as strong as the settings imply."""
    strongest_db, expected_db = strongest_link_db(settings, links)
    return not links.any() or abs(strongest_db - expected_db) <= MOST_LINK_MISMATCH_DB


def segment_m(settings: Derived) -> float:
    return settings.length_m / settings.n_segments


def feeds(settings: Derived) -> Floats:
    """The x at which each segment is fed."""
    return settings.feed_x + segment_m(settings) * np.arange(settings.n_segments, dtype=np.float64)


def segments_at(settings: Derived, x: Floats) -> Ints:
    """The segment in which each point lies."""
    return np.searchsorted(feeds(settings)[1:], x + AT_A_FEED_M)


def feeds_at(settings: Derived, x: Floats) -> Floats:
    return feeds(settings)[segments_at(settings, x)]


def antenna_feeds(settings: Derived) -> Floats:
    """(M,) the feed of each antenna. Those that slide are shared equally among the segments."""
    if settings.slides:
        return feeds(settings).repeat(settings.n_antennas // settings.n_segments)
    return feeds_at(settings, settings.antenna_x)


def segment_middles(settings: Derived) -> Floats:
    """(M,) of each sliding antenna's own segment."""
    return antenna_feeds(settings) + segment_m(settings) / 2


def places_in_segment(settings: Derived) -> Floats:
    """(M,) each sliding antenna's number in its segment, counted from the middle one."""
    n_in_each = settings.n_antennas // settings.n_segments
    return np.arange(settings.n_antennas, dtype=np.float64) % n_in_each - (n_in_each - 1) / 2


def action_mode_of(settings: Derived) -> ActionMode:
    return WHOLE if sets_all(settings) else settings._action_mode


def sets_all(settings: Derived) -> bool:
    """Whether one action sets all of the toggled antennas."""
    return settings.action == WHOLE.action


def acts_at_once(settings: Derived) -> bool:
    """Whether one action can reach any configuration."""
    speed = settings.antenna_speed_m_per_s
    arrives = speed is None or speed * settings.step_s >= segment_m(settings)
    return arrives if settings.slides else sets_all(settings)


def observations_of(settings: Derived) -> tuple[str, ...]:
    """The first is the default."""
    return RAW_OBSERVATIONS if sets_all(settings) else settings.observations


def users_walk(settings: Derived) -> bool:
    return settings.stride_m > 0 or settings._always_walks


def links_change(settings: Derived) -> bool:
    """Whether the links change by themselves, by draws that follow from `waypoint_seed`."""
    return settings.stride_m > 0 or coherence_steps(settings) > 0


def has_slots(settings: Derived) -> bool:
    """Whether the links change after a step is served."""
    return bool(settings.slotted) and links_change(settings)


def lag_steps(settings: Derived) -> int:
    """For how many steps the room changes between an observation and the service of its action."""
    return 0 if settings.slotted else 1


def coherence_steps(settings: Derived) -> float:
    """For how many steps fading holds, or 0 if it holds for the whole episode."""
    seconds = settings.coherence_s
    if seconds is None:
        if settings.rician_k_db is None or settings.speed_m_per_s == 0:
            return 0
        seconds = COHERENCE_WAVELENGTHS * settings.wavelength_m / settings.speed_m_per_s
    steps = seconds / settings.step_s
    last_served = settings.episode_steps - 1 + lag_steps(settings)
    return steps if steps <= last_served + 1e-9 else 0


def changes_by_itself(settings: Derived) -> bool:
    """Whether the best configuration does, so that a search must decide anew."""
    return users_walk(settings) or coherence_steps(settings) > 0 or score_changes(settings)


def score_changes(settings: Derived) -> bool:
    """Whether the same channels may score otherwise at the next step."""
    return remembers(settings) or has_step_draws(settings)


def has_step_draws(settings: Derived) -> bool:
    return scheme_of(settings).n_draws + objective_of(settings).n_draws > 0


def has_draws(settings: Derived) -> bool:
    """Whether a user's function gets any. They follow from `waypoint_seed`."""
    return settings.channel is not None or has_step_draws(settings)


def joins_strongest(settings: Derived) -> bool:
    """It asks the scheme too, which may not have been imported when the settings were made."""
    is_joint = not scheme_of(settings).budget.is_shared_by_waveguide
    return is_joint or settings.association == "strongest"


def has_views(settings: Derived) -> bool:
    """Whether a user's function gets a view, which a control must complete for it."""
    in_the_tail = scheme_of(settings).takes_view or objective_of(settings).takes_view
    return in_the_tail or settings.channel is not None


def reads_weights(settings: Derived) -> bool:
    """Whether the scheme does, under its power rule."""
    entry = scheme_of(settings)
    return entry.reads_weights or entry.power_rules[settings.power].reads_weights
