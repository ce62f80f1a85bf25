"""Every keyword of the environments, with its default, role, limits and help."""

import dataclasses
import enum
import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.checks import HIGHEST_TARGET, MOST_USERS
from pinch_env.physics.fading import Fading
from pinch_env.physics.obstacles import Obstacle, checked_obstacles
from pinch_env.physics.placement import PLACEMENTS, Placement
from pinch_env.scoring.info import Info
from pinch_env.scoring.objectives import OBJECTIVES
from pinch_env.scoring.pipeline import REWARDS
from pinch_env.scoring.schemes import SCHEMES
from pinch_env.scoring.user_functions import is_user_defined
from pinch_env.scoring.user_roles import Channel, Objective, Scheme
from pinch_env.settings.action_modes import SLIDING, TOGGLING, ActionMode
from pinch_env.settings.advice import FOR_VALUES
from pinch_env.settings.drops import Drops

RewardFunction = Callable[[Info, Info], float]
ObjectiveFunction = Callable[[Floats, Floats, Ints], float]
SchemeFunction = Callable[[Complexes, Ints], tuple[ArrayLike, ArrayLike]]
RAW_OBSERVATIONS = ("channel", "relative")
OBSERVATIONS = ("lookahead", *RAW_OBSERVATIONS)


class Role(enum.Enum):
    """What a keyword changes. Suites, exports and files of drops go by this."""

    LINKS = "how links follow from positions, so given links include it already"
    DRAW = "what is drawn at a reset, so exported users and links include it already"
    TASK = "what is to be solved"
    SCORING = "how a state is served and scored, but not where anyone is"
    DIFFICULTY = "how hard the best configuration is to find, but not which it is"
    SHOWN = "what a policy sees or is paid, but neither the task nor its score"


class Count(NamedTuple):
    """Checks a whole number between two limits."""

    low: int
    high: int

    def __call__(self, name: str, value: object) -> int:
        return checks.count(name, value, self.low, self.high)


class Real(NamedTuple):
    """Checks a number between two limits."""

    low: float
    high: float

    def __call__(self, name: str, value: object) -> float:
        is_infinite = isinstance(value, str) and value == "inf"  # as JSON holds it
        return checks.number(name, math.inf if is_infinite else value, self.low, self.high)


class Choice(NamedTuple):
    """Checks one of some names. A function may be allowed too, also as "module:name"."""

    names: Collection[str]
    takes_function: bool = False

    def __call__(self, name: str, value: object) -> object:
        if self.takes_function and is_user_defined(value):
            return value
        advice = FOR_VALUES.get(name, {})
        if not self.names and str(value).lower() not in advice:
            raise ValueError(f"{name} must be a function or None, not {value!r}")
        return checks.choice(name, value, self.names, advice)


def switch(name: str, value: object) -> bool:
    """Check True or False. Files may hold them as 1 and 0."""
    if not (isinstance(value, int | np.bool_) and value in (0, 1)):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def coordinates(name: str, value: object) -> object:
    """Turn metres from the area's centre into tuples. `validate` checks that they fit the area."""

    def as_tuples(part: object) -> object:
        return tuple(map(as_tuples, part)) if isinstance(part, list) else part

    return as_tuples(checks.array(name, value, None).tolist())


class Need(NamedTuple):
    """What must hold of the settings for a keyword to have any effect."""

    holds: Callable[[Any], bool]
    text: str


class Only(NamedTuple):
    """The one kind of antenna that a keyword applies to, and what to do for the other."""

    mode: ActionMode
    reason: str


@dataclasses.dataclass(frozen=True)
class Keyword:
    """One keyword. The checks, the exports, the figures and the manual's table follow from it."""

    default: object  # None if it is unset, or if `resolve` chooses it
    role: Role
    help: str
    check: Callable[[str, object], object] = lambda _, value: value  # then `validate` checks it
    label: str = ""  # for a figure's axis, with its unit
    needs: Need | None = None
    only: Only | None = None

    def __set_name__(self, owner: type, name: str) -> None:
        vars(self)["name"] = name

    def __get__(self, settings: object, owner: type) -> Any:
        """Settings hold their own values, so only a class is asked. It gives its default."""
        return getattr(owner(), vars(self)["name"])

    @property
    def may_be_none(self) -> bool:
        """Whether None is a value of it."""
        return self.default in (None, ()) and self.check is not switch

    @property
    def is_exported(self) -> bool:
        """Whether an exported file states it."""
        return self.role not in (Role.DRAW, Role.SHOWN)

    @property
    def takes_function(self) -> bool:
        """Whether its value may be a user-defined function."""
        return isinstance(self.check, Choice) and self.check.takes_function


keyword: Any = Keyword  # so that each attribute below has the type of its value
METRES = Real(0.01, 1e4)
DECIBEL_MILLIWATTS = Real(-300, 300)
IMPERFECT_CSI = Need(
    lambda settings: settings.csi != "perfect",
    "csi='estimated' or 'pilots'; 'perfect' has no error",
)


def _has_fading_to_redraw(settings: "Keywords") -> bool:
    is_random = settings.rician_k_db is not None or settings.blockage_per_m > 0
    return is_random or settings.channel is not None


class Keywords:
    """The table of keywords. An instance of `Settings` has their values under these names."""

    n_users: int = keyword(
        8, Role.TASK, "N, the number of users.", Count(1, MOST_USERS), label="users"
    )
    n_waveguides: int = keyword(
        2, Role.TASK, "K, the number of waveguides.", Count(1, 16), label="waveguides"
    )
    n_antennas: int = keyword(
        20,
        Role.TASK,
        "M, the antennas on each waveguide. They must be half a wavelength apart.",
        Count(2, 1024),
        label="antennas per waveguide",
    )
    length_m: float = keyword(
        10.0,
        Role.LINKS,
        "The room's size along x, which is along the waveguides.",
        METRES,
        label="room's length (m)",
    )
    width_m: float = keyword(
        8.0, Role.LINKS, "The room's size along y.", METRES, label="room's width (m)"
    )
    height_m: float = keyword(
        3.0,
        Role.LINKS,
        "The waveguides' height above the users.",
        METRES,
        label="waveguides' height (m)",
    )
    carrier_hz: float = keyword(
        28e9, Role.LINKS, "The carrier frequency.", Real(1e6, 1e13), label="carrier frequency (Hz)"
    )
    n_eff: float = keyword(
        1.4,
        Role.LINKS,
        "The waveguides' effective refractive index.",
        Real(1, 100),
        label="refractive index",
    )
    tx_power_dbm: float = keyword(
        10.0,
        Role.LINKS,
        "The power budget of each waveguide.",
        DECIBEL_MILLIWATTS,
        label="transmit power (dBm)",
    )
    noise_dbm: float = keyword(
        -90.0,
        Role.LINKS,
        "The noise power at each receiver.",
        DECIBEL_MILLIWATTS,
        label="noise power (dBm)",
    )
    min_rate: float = keyword(
        None,
        Role.SCORING,
        "Each user's target in bit/s/Hz, below which it is in outage. Under `weighted` it is 0.",
        Real(0, HIGHEST_TARGET),
        label="target rate (bit/s/Hz)",
    )
    waveguide_loss_db_per_m: float = keyword(
        0.0,
        Role.LINKS,
        "The loss inside a waveguide, counted from its feed.",
        Real(0, 100),
        label="waveguide loss (dB/m)",
    )
    power: str = keyword(
        None,
        Role.SCORING,
        "The power allocation rule. Its default suits the objective, unless that is your own.",
        label="power rule",
    )
    sic_order: str = keyword(
        None,
        Role.SCORING,
        "NOMA's decoding order: by rising SINR, or with `channel` by rising channel gain.",
        label="decoding order",
    )
    reward: str | RewardFunction = keyword(
        "sum_rate",
        Role.SHOWN,
        "The reward of a step, which is the score, its change, or its rise above the best.",
        Choice(REWARDS, takes_function=True),
    )
    observation: str = keyword(
        None,
        Role.SHOWN,
        "What an agent sees. Where an action sets all antennas, the default is `channel`.",
        Choice(OBSERVATIONS),
    )
    max_steps: int | None = keyword(
        None,
        Role.DIFFICULTY,
        "An episode's length. By default it is 64, or the number of actions if that is more.",
        Count(1, 10**12),
        label="steps in an episode",
    )
    waveguide_y_m: Sequence[float] | None = keyword(
        None,
        Role.LINKS,
        "The K waveguides' places. By default they are evenly spaced.",
        coordinates,
    )
    placement: str | Placement = keyword(
        "uniform",
        Role.DRAW,
        "Where users stand at the start.",
        Choice(PLACEMENTS, takes_function=True),
    )
    blockage_per_m: float = keyword(
        0.0,
        Role.DRAW,
        "φ. A link of length r is clear with probability exp(−φ·r), and otherwise zero.",
        Real(0, 100),
        label="blockage (1/m)",
    )
    fading: str | Fading | None = keyword(
        None,
        Role.DRAW,
        "A function that draws a complex factor for each link.",
        Choice((), takes_function=True),
    )
    antenna_x_m: Sequence[float] | None = keyword(
        None,
        Role.LINKS,
        "The M fixed antennas' places. By default they run from wall to wall.",
        coordinates,
        only=Only(TOGGLING, "for antennas that slide, give the reset option 'positions'"),
    )
    objective: str | ObjectiveFunction | Objective = keyword(
        "sum_rate",
        Role.SCORING,
        "The quantity to maximise, which we call the score.",
        Choice(OBJECTIVES, takes_function=True),
    )
    csi: str = keyword(
        None,
        Role.DIFFICULTY,
        "Whether the controller knows every link, has an estimate of each, or knows only what it "
        "has measured. If an error is given, the default is `estimated`.",
        Choice(("perfect", "estimated", "pilots")),
        label="channel knowledge",
    )
    position_error_m: float = keyword(
        0.0,
        Role.DIFFICULTY,
        "The standard deviation of each coordinate at which a user is believed to be.",
        Real(0, 1e4),
        label="position error (m)",
        needs=IMPERFECT_CSI,
    )
    csi_error_db: float | None = keyword(
        None,
        Role.DIFFICULTY,
        "ε, the power of an estimate's error over that of its link. Under pilots, each measured "
        "channel has this error. It is −20 if `csi` is `estimated` and no error is given.",
        Real(-300, 0),
        label="channel estimation error (dB)",
        needs=IMPERFECT_CSI,
    )
    rate_margin: float = keyword(
        None,
        Role.DIFFICULTY,
        "The controller aims at `min_rate` · (1 + `rate_margin`). The default follows the errors.",
        Real(0, 1000),
        label="rate margin",
    )
    drops: Drops | None = keyword(None, Role.DRAW, "Fixed users or links of your own, as `Drops`.")
    scheme: str | SchemeFunction | Scheme = keyword(
        "noma",
        Role.SCORING,
        "How rates and power follow from the channels.",
        Choice(SCHEMES, takes_function=True),
    )
    rician_k_db: float | None = keyword(
        None,
        Role.DRAW,
        "The Rician K-factor in dB. 10 is typical, and −100 gives Rayleigh fading.",
        Real(-100, 100),
        label="Rician factor (dB)",
    )
    obstacles: Sequence[Obstacle] = keyword(
        (),
        Role.LINKS,
        "A list of `Cuboid` and `Cylinder`, which weaken the links through them.",
        checked_obstacles,
    )
    speed_m_per_s: float = keyword(
        0.0, Role.TASK, "The speed at which users walk.", Real(0, 1000), label="users' speed (m/s)"
    )
    step_s: float = keyword(
        125e-6, Role.TASK, "The duration of a step.", Real(1e-9, 10), label="length of a step (s)"
    )
    sway_m: float = keyword(
        0.0,
        Role.TASK,
        "At each step, a walking user is off its path by fresh Gaussian noise of this size.",
        Real(0, 100),
        label="users' sway (m)",
        needs=Need(lambda settings: settings.users_walk, "users who walk"),
    )
    coherence_s: float | None = keyword(
        None,
        Role.TASK,
        "Rician scatter, random blockage and a channel's draws are renewed this often. By default "
        "only the scatter is, every 0.423·λ/v where users walk. `inf` renews nothing.",
        Real(1e-9, math.inf),
        label="coherence time (s)",
        needs=Need(_has_fading_to_redraw, "rician_k_db or blockage_per_m, or a channel"),
    )
    antenna_speed_m_per_s: float | None = keyword(
        None,
        Role.TASK,
        "How fast antennas slide. By default they arrive at once.",
        Real(0, 1e9),
        label="antennas' speed (m/s)",
        only=Only(SLIDING, "an antenna that is toggled stays where it is"),
    )
    start: str | None = keyword(
        None,
        Role.TASK,
        "Whether antennas start spread out, or at the centre.",
        Choice(("even", "centre")),
        only=Only(SLIDING, "for toggled antennas, give the reset option 'active'"),
    )
    result: str = keyword(
        None,
        Role.SCORING,
        "Whether an episode is scored on one state or on its mean. The default is the mean if "
        "anything changes by itself.",
        Choice(("best", "mean")),
    )
    n_bystanders: int = keyword(
        0,
        Role.TASK,
        "B, the receivers who are not served, such as eavesdroppers, for a `Scheme`.",
        Count(0, 64),
        label="bystanders",
    )
    bystanders_m: Sequence[Sequence[float]] | None = keyword(
        None, Role.TASK, "Their (B, 2) places. By default they are drawn uniformly.", coordinates
    )
    memory_steps: float = keyword(
        20.0,
        Role.SCORING,
        "Under `proportional_fair`, the number of steps that a mean rate averages over.",
        Real(1, 1e6),
        label="memory (steps)",
        needs=Need(lambda settings: settings.has_mean_rates, "objective='proportional_fair'"),
    )
    association: str = keyword(
        None,
        Role.TASK,
        "Whether the policy chooses each user's waveguide, or users join their strongest.",
        Choice(("chosen", "strongest")),
    )
    slotted: bool = keyword(
        None,
        Role.TASK,
        "Whether a step is served on the channels that the policy saw, and they change after it. "
        "It is on by default wherever one action can set everything at once.",
        switch,
    )
    action: str | None = keyword(
        "one",
        Role.DIFFICULTY,
        "Whether an action is one move or toggle, or sets all users and antennas.",
        Choice(("one", "all")),
        only=Only(TOGGLING, "an action always has a target for every antenna that slides"),
    )
    n_segments: int = keyword(
        1,
        Role.LINKS,
        "Each waveguide is cut into so many equal segments, and each is fed at its left end.",
        Count(1, 1024),
        label="segments per waveguide",
    )
    channel: str | Callable[..., ArrayLike] | Channel | None = keyword(
        None,
        Role.SCORING,
        "A function that combines the active links into channels. By default they are summed.",
        Choice((), takes_function=True),
    )


KEYWORDS = {name: entry for name, entry in vars(Keywords).items() if isinstance(entry, Keyword)}
FUNCTION_KEYWORDS = tuple(name for name, entry in KEYWORDS.items() if entry.takes_function)


def names_with(role: Role) -> tuple[str, ...]:
    """Return the names of the keywords that have this role."""
    return tuple(name for name, entry in KEYWORDS.items() if entry.role is role)


def signature_of(defaults: Mapping[str, object]) -> inspect.Signature:
    """Return the signature of a class that takes these keywords, for `help` and editors."""
    kind = inspect.Parameter.KEYWORD_ONLY
    listed = [inspect.Parameter(name, kind, default=value) for name, value in defaults.items()]
    return inspect.Signature(listed)
