"""The checked keywords of one environment, and all that follows from them."""

import dataclasses
import inspect
from typing import Any, ClassVar, Self

import numpy as np

from pinch_env.arrays import Floats, Ints
from pinch_env.scoring.objectives import OBJECTIVES, ObjectiveEntry
from pinch_env.scoring.schemes import OPTIMAL_POWER, SCHEMES, SchemeEntry
from pinch_env.scoring.user_functions import is_user_defined
from pinch_env.scoring.user_roles import as_channel, user_objective_entry, user_scheme_entry
from pinch_env.settings.action_modes import SLIDING, TOGGLING, WHOLE, ActionMode
from pinch_env.settings.keywords import (
    FUNCTION_KEYWORDS,
    KEYWORDS,
    OBSERVATIONS,
    RAW_OBSERVATIONS,
    Keywords,
    Role,
    signature_of,
)
from pinch_env.settings.resolve import IMPLIED, check_each, resolve, sizes_from
from pinch_env.settings.validate import validate

SPEED_OF_LIGHT = 299_792_458.0  # m/s
COHERENCE_WAVELENGTHS = 0.423  # the walk over which scatter decorrelates, by Clarke's model
AT_A_FEED_M = 1e-6  # a fixed antenna so near the left of a feed is on it


# With just these two fields, `dataclasses.replace` does what `replace` does.
@dataclasses.dataclass(init=False, repr=False, eq=False)
class Settings(Keywords):
    """The keywords of one environment, checked. Each is an attribute, and none can be changed.

    A keyword that is not given gets the default of the paper's system. Some defaults follow from
    other keywords: `power`, for one, follows from `objective`.

    Args:
        defaults: An id's or a suite's own defaults. One that could have no effect is dropped.
        given: Keywords that were given earlier, which `keywords` overrule.
        **keywords: Any of those in docs/keywords.md. The sizes follow from `drops`, `antenna_x_m`
            and `bystanders_m`, unless they are given too.

    Raises:
        ValueError: If a keyword is unknown, is out of range, or can have no effect.
    """

    # Every keyword's default. A subclass changes one by setting it in its body.
    DEFAULTS: ClassVar[dict[str, Any]] = {name: entry.default for name, entry in KEYWORDS.items()}
    slides: ClassVar[bool] = False  # whether antennas slide, or are toggled
    is_frozen: ClassVar[bool] = False  # whether it is a copy for one decision, as in envs/frozen.py
    __signature__: ClassVar[inspect.Signature] = signature_of(DEFAULTS)
    defaults: dict[str, Any]
    given: dict[str, Any]

    def __init_subclass__(cls) -> None:
        stated = {name: value for name, value in vars(cls).items() if name in KEYWORDS}
        cls.DEFAULTS = cls.DEFAULTS | check_each(stated, cls.slides)
        cls.__signature__ = signature_of(cls.DEFAULTS)

    def __init__(self, *, defaults: Any = (), given: Any = (), **keywords: Any) -> None:
        earlier = dict(given)
        merged = sizes_from(earlier) | earlier | sizes_from(keywords) | keywords
        vars(self)["defaults"] = check_each(dict(defaults), self.slides)
        vars(self)["given"] = check_each(merged, self.slides)
        for name, value in resolve(self):
            vars(self)[name] = value
        validate(self)

    def replace(self, **changes: Any) -> Self:
        """Make settings with some keywords changed. Defaults that follow from them change too.

        Args:
            **changes: Any keywords.

        Returns:
            New settings of the same class.
        """
        return type(self)(defaults=self.defaults, given=self.given, **changes)

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"settings cannot change; use replace({name}=…)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self.values == other.values

    def __hash__(self) -> int:
        return hash(tuple(self.values.values()))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self.values.items())
        return f"{type(self).__name__}({listed})"

    @property
    def values(self) -> dict[str, Any]:
        """Every keyword's value, whether it was given or not."""
        return {name: vars(self)[name] for name in KEYWORDS}

    @property
    def implied(self) -> set[str]:
        """The keywords that nobody gave, and whose values follow from the others."""
        stated = self.defaults | self.given
        return {name for name in IMPLIED if stated.get(name) is None}

    # The geometry, in metres.

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength λ in free space."""
        return SPEED_OF_LIGHT / self.carrier_hz

    @property
    def spacing_m(self) -> float:
        """The least gap between two antennas that slide: λ/2, and a little more for rounding."""
        return self.wavelength_m / 2 * (1 + 1e-9)

    @property
    def antenna_x(self) -> Floats:
        """(M,) the antennas' x on every waveguide, at the start of an episode."""
        if self.slides:
            gap = self.length_m / self.n_antennas if self.start == "even" else self.spacing_m
            return self.segment_middles + gap * self.places_in_segment
        if self.antenna_x_m is not None:
            return np.array(self.antenna_x_m)
        return np.linspace(-self.length_m / 2, self.length_m / 2, self.n_antennas)

    @property
    def waveguide_y(self) -> Floats:
        """(K,) the waveguides' y."""
        if self.waveguide_y_m is not None:
            return np.array(self.waveguide_y_m)
        return self.width_m * ((np.arange(self.n_waveguides) + 0.5) / self.n_waveguides - 0.5)

    @property
    def segment_m(self) -> float:
        """The length of one segment of a waveguide."""
        return self.length_m / self.n_segments

    @property
    def feeds(self) -> Floats:
        """The x of each segment's feed. An uncut waveguide starts at its first fixed antenna."""
        starts_at_wall = self.slides or self.n_segments > 1
        first = -self.length_m / 2 if starts_at_wall else float(self.antenna_x.min())
        return first + self.segment_m * np.arange(self.n_segments, dtype=np.float64)

    def segments_at(self, x: Floats) -> Ints:
        """Find the segments in which some points lie.

        Args:
            x: Places along a waveguide in metres, of any shape.

        Returns:
            The number of each one's segment, in the same shape.
        """
        return np.searchsorted(self.feeds[1:], x + AT_A_FEED_M)

    @property
    def antenna_feeds(self) -> Floats:
        """(M,) the x of each antenna's feed. Each segment has as many that slide."""
        if self.slides:
            return self.feeds.repeat(self.n_antennas // self.n_segments)
        return self.feeds[self.segments_at(self.antenna_x)]

    @property
    def segment_middles(self) -> Floats:
        """(M,) the x of the middle of each sliding antenna's segment."""
        return self.antenna_feeds + self.segment_m / 2

    @property
    def places_in_segment(self) -> Floats:
        """(M,) each sliding antenna's number in its segment, counted from the middle one."""
        n_in_each = self.n_antennas // self.n_segments
        return np.arange(self.n_antennas, dtype=np.float64) % n_in_each - (n_in_each - 1) / 2

    # Actions and observations.

    @property
    def action_mode(self) -> ActionMode:
        """Whether an action toggles one antenna, sets them all, or slides them."""
        return SLIDING if self.slides else WHOLE if self.sets_all else TOGGLING

    @property
    def sets_all(self) -> bool:
        """Whether one action sets all of the toggled antennas."""
        return self.action == "all"

    @property
    def n_actions(self) -> int:
        """The number of moves and toggles, and one for holding."""
        return (self.n_users + self.n_antennas) * self.n_waveguides + 1

    @property
    def max_move_m(self) -> float:
        """How far an antenna can get in one step."""
        if not self.slides:
            return 0.0
        speed = self.antenna_speed_m_per_s
        return 2 * self.length_m if speed is None else speed * self.step_s

    @property
    def acts_at_once(self) -> bool:
        """Whether one action can reach any configuration."""
        return self.sets_all or self.max_move_m >= self.segment_m

    @property
    def joins_strongest(self) -> bool:
        """Whether each user joins the waveguide that it receives best, without any moves."""
        return self.association == "strongest"

    @property
    def observations(self) -> tuple[str, ...]:
        """The observations that this action mode has. The first is the default."""
        return OBSERVATIONS if self.action_mode is TOGGLING else RAW_OBSERVATIONS

    # Time.

    @property
    def default_steps(self) -> int:
        """The length of an episode in the paper's environment."""
        return max(64, self.n_actions)

    @property
    def episode_steps(self) -> int:
        """The length of an episode."""
        return self.max_steps or self.default_steps

    @property
    def stride_m(self) -> float:
        """How far a user walks in one step."""
        return self.speed_m_per_s * self.step_s

    @property
    def users_walk(self) -> bool:
        """Whether the users move."""
        return self.stride_m > 0

    @property
    def lag_steps(self) -> int:
        """For how many steps the links change between an observation and its action's service."""
        return 0 if self.slotted else 1

    @property
    def coherence_steps(self) -> float:
        """For how many steps a draw of fading holds, or 0 if it holds for the whole episode."""
        seconds = self.coherence_s
        if seconds is None:
            if self.rician_k_db is None or not self.users_walk:
                return 0
            seconds = COHERENCE_WAVELENGTHS * self.wavelength_m / self.speed_m_per_s
        steps = seconds / self.step_s
        last_served = self.episode_steps - 1 + self.lag_steps
        return steps if steps <= last_served + 1e-9 else 0

    @property
    def links_change(self) -> bool:
        """Whether the links change by themselves, because users walk or fading is drawn anew."""
        return self.users_walk or self.coherence_steps > 0

    @property
    def has_slots(self) -> bool:
        """Whether the links change after each step is served, and not before."""
        return self.slotted and self.links_change

    @property
    def score_changes(self) -> bool:
        """Whether the same channels may get another score at the next step."""
        return (self.has_state or self.has_step_draws) and not self.is_frozen

    @property
    def changes_by_itself(self) -> bool:
        """Whether the best configuration may change from step to step."""
        return self.links_change or self.score_changes

    @property
    def is_scored_by_mean(self) -> bool:
        """Whether an episode's result is its mean score, and not the score of one state."""
        return self.result == "mean"

    # What the controller knows.

    @property
    def csi_error(self) -> float:
        """√ε, the size of an estimate's error over that of the true value."""
        return 0.0 if self.csi_error_db is None else float(10 ** (self.csi_error_db / 20))

    @property
    def has_estimates(self) -> bool:
        """Whether the channels that a step is decided on may differ from the true ones."""
        return self.csi == "estimated" or self.csi_error_db is not None

    @property
    def aimed_rate(self) -> float:
        """The target with its margin, which the controller takes for each user's need."""
        return self.min_rate * (1 + self.rate_margin)

    @property
    def has_margin(self) -> bool:
        """Whether it aims at more than the target."""
        return self.aimed_rate > self.min_rate

    @property
    def has_expected_score(self) -> bool:
        """Whether the controller may expect another score than the users get."""
        return (self.has_estimates or self.has_margin) and not self.is_frozen

    # The channel, the scheme and the objective.

    @property
    def is_faded(self) -> bool:
        """Whether the links have random factors."""
        return self.blockage_per_m > 0 or self.fading is not None or self.rician_k_db is not None

    @property
    def budget_w(self) -> float:
        """The power of one waveguide, in watts."""
        return float(10 ** (self.tx_power_dbm / 10) / 1000)

    @property
    def n_channel_controls(self) -> int:
        """How many numbers of an action go to a user-defined channel."""
        return 0 if self.channel is None else as_channel(self.channel).n_controls

    @property
    def scheme_entry(self) -> SchemeEntry:
        """What the scheme declares of itself."""
        scheme = self.scheme
        return user_scheme_entry(scheme) if is_user_defined(scheme) else SCHEMES[str(scheme)]

    @property
    def objective_entry(self) -> ObjectiveEntry:
        """What the objective declares of itself."""
        given = self.objective
        return user_objective_entry(given) if is_user_defined(given) else OBJECTIVES[str(given)]

    @property
    def user_functions(self) -> dict[str, object]:
        """The user-defined functions that a score depends on, by keyword."""
        names = [name for name in FUNCTION_KEYWORDS if KEYWORDS[name].role is not Role.SHOWN]
        return {name: vars(self)[name] for name in names if is_user_defined(vars(self)[name])}

    @property
    def is_papers_problem(self) -> bool:
        """Whether the score is NOMA's sum rate, under a power rule that maximises it."""
        return (self.scheme, self.objective) == ("noma", "sum_rate") and self.power in OPTIMAL_POWER

    @property
    def has_state(self) -> bool:
        """Whether the objective has a state, so that a score depends on the steps before."""
        return self.objective_entry.first_state is not None

    @property
    def first_state(self) -> Floats:
        """(S,) the objective's state at a reset. It is empty if there is none."""
        make_state = self.objective_entry.first_state
        return make_state(self) if make_state else np.empty(0)

    @property
    def has_mean_rates(self) -> bool:
        """Whether the state is that of proportional fairness, which shows only its mean rates."""
        return self.objective == "proportional_fair"

    @property
    def reads_weights(self) -> bool:
        """Whether the scheme reads the users' weights, under its power rule."""
        return self.scheme_entry.power_rules[self.power].reads_weights

    @property
    def has_step_draws(self) -> bool:
        """Whether the scheme or the objective gets random numbers at each step."""
        return self.scheme_entry.n_draws + self.objective_entry.n_draws > 0

    @property
    def has_draws(self) -> bool:
        """Whether any user-defined function gets random numbers, from `waypoint_seed`."""
        return self.channel is not None or self.has_step_draws

    @property
    def has_views(self) -> bool:
        """Whether any user-defined function gets a view, with the places of antennas and users."""
        in_scoring = self.scheme_entry.takes_view or self.objective_entry.takes_view
        return in_scoring or self.channel is not None

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the records' axes, by name."""
        entry = self.scheme_entry
        return {
            "N": self.n_users,
            "K": self.n_waveguides,
            "M": self.n_antennas,
            "A": self.n_actions,
            "B": self.n_bystanders,
            "C": self.n_channel_controls + entry.n_controls,
            "S": len(self.first_state),
            "Q": len(entry.metrics),
            "X": entry.n_vectors,
            "Ds": entry.n_draws,
            "Do": self.objective_entry.n_draws,
            "combined": 0 if self.channel is None else self.n_waveguides,
            "subjects": self.n_users + self.n_waveguides * self.n_antennas + 1,  # of actions
        }


class MobileSettings(Settings):
    """`Settings` whose users walk at 1 m/s for 512 steps by default.

    Args:
        **keywords: Those of `Settings`.
    """

    speed_m_per_s = 1.0
    max_steps = 512


class SlidingSettings(Settings):
    """`Settings` for antennas that slide: by default four a waveguide, for 32 steps of 0.1 s.

    Args:
        **keywords: Those of `Settings`.
    """

    slides = True
    n_antennas = 4
    max_steps = 32
    step_s = 0.1
    start = "even"
    action = None
