"""Each keyword's default, role, limits and help."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.checks import HIGHEST_TARGET, MOST_USERS
from pinch_env.physics.fading import Fading
from pinch_env.physics.obstacles import Obstacle, Obstacles
from pinch_env.physics.placement import PLACEMENTS, Placement
from pinch_env.scoring.objectives import OBJECTIVES, ObjectiveEntry
from pinch_env.scoring.outcome import REWARDS, Info
from pinch_env.scoring.schemes import NO_CHOICE, SCHEMES, SchemeEntry
from pinch_env.scoring.user_channel import Channel, as_channel
from pinch_env.scoring.user_objective import Objective, user_objective_entry
from pinch_env.scoring.user_scheme import Scheme, user_scheme_entry
from pinch_env.settings.action_modes import SLIDING, TOGGLING
from pinch_env.settings.drops import Drops
from pinch_env.settings.kinds_of_values import (
    Choice,
    Coordinates,
    Count,
    Implied,
    ImpliedSwitch,
    Need,
    Only,
    Preset,
    Real,
    Role,
    Switch,
    is_user_defined,
    keyword,
    keywords_of,
)

RewardFunction = Callable[[Info, Info], float]
ObjectiveFunction = Callable[[Floats, Floats, Ints], float]
SchemeFunction = Callable[[Complexes, Ints], tuple[ArrayLike, ArrayLike]]
RAW_OBSERVATIONS = ("channel", "relative")
OBSERVATIONS = ("lookahead", *RAW_OBSERVATIONS)
NOT_CHOSEN = Implied(NO_CHOICE)  # the scheme has no such choice
METRES, DECIBEL_MILLIWATTS = Real(0.01, 1e4), Real(-300, 300)
PILOTS = Need(
    lambda settings: settings.csi == "pilots", "csi='pilots'; 'perfect' knows every position"
)


def _has_fading_to_redraw(settings: "Declared") -> bool:
    is_random = settings.rician_k_db is not None or settings.blockage_per_m > 0
    return is_random or settings.channel is not None


class CheckedLater:
    """For a keyword whose values depend on other keywords."""

    @staticmethod
    def checked(name: str, value: object) -> object:
        return value


@dataclasses.dataclass(frozen=True, kw_only=True)
class Declared:
    """Every keyword, with the default of the paper's environment."""

    n_users: int = keyword(
        8,
        Role.TASK,
        "N, the number of users.",
        Count(1, MOST_USERS),
        label="users",
        shapes_spaces=True,
    )
    n_waveguides: int = keyword(
        2,
        Role.TASK,
        "K, the number of waveguides.",
        Count(1, 16),
        label="waveguides",
        shapes_spaces=True,
    )
    n_antennas: int = keyword(
        20,
        Role.TASK,
        "M, the antennas on each waveguide. They must be half a wavelength apart.",
        Count(2, 1024),
        label="antennas per waveguide",
        shapes_spaces=True,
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
        28e9,
        Role.LINKS,
        "The carrier frequency.",
        Real(1e6, 1e13),
        label="carrier frequency (Hz)",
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
        Preset.of(0.1),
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
        Implied("sca"),
        Role.SCORING,
        "The rule that splits the power. It follows a built-in objective, and your own needs one.",
        CheckedLater,
        label="power rule",
    )
    sic_order: str = keyword(
        Implied("optimal"),
        Role.SCORING,
        "NOMA's decoding order: by rising SINR, or with `channel` by rising channel gain.",
        CheckedLater,
        label="decoding order",
    )
    reward: str | RewardFunction = keyword(
        "sum_rate",
        Role.SHOWN,
        "What a step pays: the score (under two names), its change, or its rise above the best.",
        Choice(REWARDS, takes_function=True),
    )
    observation: str = keyword(
        Implied("lookahead"),
        Role.SHOWN,
        "What an agent sees. Where an action sets all antennas, the default is `channel`.",
        Choice(OBSERVATIONS),
        shapes_spaces=True,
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
        Coordinates(),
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
        None, Role.DRAW, "Your own factor on each link.", Choice((), takes_function=True)
    )
    antenna_x_m: Sequence[float] | None = keyword(
        None,
        Role.LINKS,
        "The M fixed antennas' places. By default they run from wall to wall.",
        Coordinates(),
        only=Only(TOGGLING, "for antennas that slide, give the reset option 'positions'"),
    )
    objective: str | ObjectiveFunction | Objective = keyword(
        "sum_rate",
        Role.SCORING,
        "What a state scores.",
        Choice(OBJECTIVES, takes_function=True),
    )
    csi: str = keyword(
        "perfect",
        Role.DIFFICULTY,
        "Whether the controller knows every link, or only what it has measured.",
        Choice(("perfect", "pilots")),
        label="channel knowledge",
    )
    position_error_m: float = keyword(
        0.0,
        Role.DIFFICULTY,
        "Under pilots, the standard deviation of each believed coordinate.",
        Real(0, 1e4),
        label="position error (m)",
        needs=PILOTS,
    )
    drops: Drops | None = keyword(None, Role.DRAW, "Your own users or links.", CheckedLater)
    scheme: str | SchemeFunction | Scheme = keyword(
        "noma",
        Role.SCORING,
        "How rates and power follow from the channels.",
        Choice(SCHEMES, takes_function=True),
    )
    rician_k_db: float | None = keyword(
        None,
        Role.DRAW,
        "Rician fading, with scatter this much weaker than the line of sight. 10 is typical.",
        Real(-100, 100),
        label="Rician factor (dB)",
    )
    obstacles: Sequence[Obstacle] = keyword(
        (),
        Role.LINKS,
        "A list of `Cuboid` and `Cylinder`, which weaken the links through them.",
        Obstacles,
    )
    speed_m_per_s: float = keyword(
        0.0, Role.TASK, "How fast users walk.", Real(0, 1000), label="users' speed (m/s)"
    )
    step_s: float = keyword(
        125e-6, Role.TASK, "How long a step lasts.", Real(1e-9, 10), label="length of a step (s)"
    )
    sway_m: float = keyword(
        0.0,
        Role.TASK,
        "At each step, a walking user is off its path by fresh Gaussian noise of this size.",
        Real(0, 100),
        label="users' sway (m)",
        needs=Need(lambda settings: settings.stride_m > 0, "users who walk"),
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
        Implied("best"),
        Role.SCORING,
        "Whether one state earns the score, or the episode's mean, as by default if things change.",
        Choice(("best", "mean")),
    )
    n_bystanders: int = keyword(
        0,
        Role.TASK,
        "B, the receivers who are not served, such as eavesdroppers, for a `Scheme`.",
        Count(0, 64),
        label="bystanders",
        shapes_spaces=True,
    )
    bystanders_m: Sequence[Sequence[float]] | None = keyword(
        None,
        Role.TASK,
        "Their (B, 2) places. By default they are drawn uniformly.",
        Coordinates(n_axes=2),
    )
    memory_steps: float = keyword(
        20.0,
        Role.SCORING,
        "Under `proportional_fair`, each step moves a mean rate by one part in so many.",
        Real(1, 1e6),
        label="memory (steps)",
        needs=Need(lambda settings: has_mean_rates(settings), "objective='proportional_fair'"),
    )
    association: str = keyword(
        Implied("chosen"),
        Role.TASK,
        "Whether moves choose each user's waveguide, or it joins the lit one that it hears best.",
        Choice(("chosen", "strongest")),
    )
    slotted: bool = keyword(
        ImpliedSwitch(False),
        Role.TASK,
        "Whether a step is served on the channels that the policy saw, and they change after it. "
        "It is on by default wherever one action can set everything at once.",
        Switch,
    )
    action: str | None = keyword(
        "one",
        Role.DIFFICULTY,
        "Whether an action is one move or toggle, or sets all users and antennas.",
        Choice(("one", "all")),
        shapes_spaces=True,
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
        "Your own way in which a waveguide's antennas add up. By default their links are summed.",
        Choice((), takes_function=True),
    )


KEYWORDS = keywords_of(Declared)
FUNCTION_KEYWORDS = tuple(name for name, entry in KEYWORDS.items() if entry.takes_function)
DECLARING = ("channel", "scheme", "objective")  # those that may be a `Declaration`


def names_with(role: Role) -> tuple[str, ...]:
    return tuple(name for name, entry in KEYWORDS.items() if entry.role is role)


def scheme_of(settings: Declared) -> SchemeEntry:
    return (
        user_scheme_entry(settings.scheme)
        if is_user_defined(settings.scheme)
        else SCHEMES[str(settings.scheme)]
    )


def n_channel_controls(settings: Declared) -> int:
    return 0 if settings.channel is None else as_channel(settings.channel).n_controls


def objective_of(settings: Declared) -> ObjectiveEntry:
    objective = settings.objective
    return (
        user_objective_entry(objective)
        if is_user_defined(objective)
        else OBJECTIVES[str(objective)]
    )


def first_state(settings: Declared) -> Floats:
    """The objective's. It is empty if nothing is remembered."""
    of_settings = objective_of(settings).first_state
    return of_settings(settings) if of_settings else np.empty(0)


def has_mean_rates(settings: Declared) -> bool:
    """Whether the state is that of proportional fairness, which shows only its mean rates."""
    return settings.objective == "proportional_fair"


def remembers(settings: Declared) -> bool:
    """Whether a score depends on the steps before."""
    return objective_of(settings).first_state is not None
