"""The environment's keywords: their defaults, their limits, and the constants they imply."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled.lanes import FLOATS
from pinch_env.control import SLIDING, TOGGLING, Control
from pinch_env.limits import HIGHEST_TARGET, LEAST_TARGET, MAX_POWER_OVER_NOISE_DB, MOST_USERS
from pinch_env.physics.fading import Fading
from pinch_env.physics.obstacles import Obstacle, Obstacles
from pinch_env.physics.placement import PLACEMENTS, HotspotPlacement, Placement
from pinch_env.schemes.entry import NO_CHOICE, SchemeEntry
from pinch_env.schemes.noma.entry import OPTIMAL_POWER
from pinch_env.schemes.own_functions import name_of
from pinch_env.schemes.own_scheme import PLAIN, own_entry
from pinch_env.schemes.registry import SCHEMES
from pinch_env.schemes.scheme import Scheme
from pinch_env.scoring.objectives import OBJECTIVES
from pinch_env.scoring.outcome import REWARDS
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import (
    Choice,
    Coordinates,
    Count,
    Implied,
    Need,
    Number,
    Only,
    Preset,
    Role,
    inherited,
    is_own,
    keyword,
    keywords_of,
)
from pinch_env.text import told_apart

SPEED_OF_LIGHT = 299_792_458.0
RewardFunction = Callable[[dict[str, Any], dict[str, Any]], float]
ObjectiveFunction = Callable[[Floats, Floats, Ints], float]
SchemeFunction = Callable[[Complexes, Ints], tuple[ArrayLike, ArrayLike]]
OBSERVATIONS = ("lookahead", "channel", "relative")
NOT_CHOSEN = Implied(NO_CHOICE)  # the scheme has no such choice
METRES, DECIBEL_MILLIWATTS = Number(0.01, 1e4), Number(-300, 300)
PILOTS = Need(
    lambda settings: settings.csi == "pilots", "csi='pilots'; 'perfect' knows every position"
)


def _has_fading_to_redraw(settings: "Declared") -> bool:
    is_drawn = settings.rician_k_db is not None or settings.blockage_per_m > 0
    return is_drawn and settings.speed_m_per_s > 0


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
        Number(1e6, 1e13),
        label="carrier frequency (Hz)",
    )
    n_eff: float = keyword(
        1.4,
        Role.LINKS,
        "The waveguides' effective refractive index.",
        Number(1, 100),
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
        0.1,
        Role.SCORING,
        "Each user's target in bit/s/Hz. A user below it is in outage.",
        Number(0, HIGHEST_TARGET),
        label="target rate (bit/s/Hz)",
    )
    waveguide_loss_db_per_m: float = keyword(
        0.0,
        Role.LINKS,
        "The loss inside a waveguide, counted from its feed.",
        Number(0, 100),
        label="waveguide loss (dB/m)",
    )
    power: str = keyword(
        Implied("sca"),
        Role.SCORING,
        "The rule that splits the power. By default it follows the objective and the scheme.",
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
        "lookahead", Role.SHOWN, "What an agent sees.", Choice(OBSERVATIONS), shapes_spaces=True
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
        Number(0, 100),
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
    objective: str | ObjectiveFunction = keyword(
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
        Number(0, 1e4),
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
        Number(-100, 100),
        label="Rician factor (dB)",
    )
    obstacles: Sequence[Obstacle] = keyword(
        (),
        Role.LINKS,
        "A list of `Cuboid` and `Cylinder`, which weaken the links through them.",
        Obstacles,
    )
    speed_m_per_s: float = keyword(
        0.0, Role.TASK, "How fast users walk.", Number(0, 1000), label="users' speed (m/s)"
    )
    step_s: float = keyword(
        125e-6, Role.TASK, "How long a step lasts.", Number(1e-9, 10), label="length of a step (s)"
    )
    sway_m: float = keyword(
        0.0,
        Role.TASK,
        "At each step, a walking user is off its path by fresh Gaussian noise of this size.",
        Number(0, 100),
        label="users' sway (m)",
        needs=Need(lambda settings: settings.stride_m > 0, "users who walk"),
    )
    coherence_s: float | None = keyword(
        None,
        Role.TASK,
        "Rician fading and random blockage are drawn anew this often. By default they never are.",
        Number(1e-9, 1e9),
        label="coherence time (s)",
        needs=Need(_has_fading_to_redraw, "users who walk, and rician_k_db or blockage_per_m"),
    )
    antenna_speed_m_per_s: float | None = keyword(
        None,
        Role.TASK,
        "How fast antennas slide. By default they arrive at once.",
        Number(0, 1e9),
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
        "Whether an episode scores its best state, or its mean.",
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
        Number(1, 1e6),
        label="memory (steps)",
        needs=Need(lambda settings: remembers(settings), "objective='proportional_fair'"),
    )


KEYWORDS = keywords_of(Declared)
FUNCTION_KEYWORDS = tuple(name for name, entry in KEYWORDS.items() if entry.takes_function)


def names_with(role: Role) -> tuple[str, ...]:
    return tuple(name for name, entry in KEYWORDS.items() if entry.role is role)


def scheme_of(settings: Declared) -> SchemeEntry:
    return own_entry(settings.scheme) if is_own(settings.scheme) else SCHEMES[str(settings.scheme)]


def remembers(settings: Declared) -> bool:
    """Whether a score depends on the steps before."""
    return not is_own(settings.objective) and OBJECTIVES[str(settings.objective)].remembers


class Derived(Declared):
    """The keywords, with the lengths and sizes that follow from them."""

    _control: ClassVar[Control]
    slides: ClassVar[bool]  # whether actions are positions, and not the paper's
    observations: ClassVar[tuple[str, ...]]
    _usual_steps: ClassVar[int | None] = None  # None lets them grow with the system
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
            return (np.arange(self.n_antennas) - (self.n_antennas - 1) / 2) * gap
        if self.antenna_x_m is not None:
            return np.array(self.antenna_x_m)
        return np.linspace(-self.length_m / 2, self.length_m / 2, self.n_antennas)

    @property
    def feed_x(self) -> float:
        return -self.length_m / 2 if self.slides else float(self.antenna_x.min())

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
            "C": entry.n_controls,
            "R": n_users if remembers(self) else 0,
            "Q": len(entry.metrics),
            "X": entry.n_vectors,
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
    def own_functions(self) -> dict[str, object]:
        """By keyword, those that a score depends on."""
        names = [name for name in FUNCTION_KEYWORDS if KEYWORDS[name].role is not Role.SHOWN]
        return {name: getattr(self, name) for name in names if is_own(getattr(self, name))}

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
        return self.max_steps or self._usual_steps or max(64, self.n_actions)

    def _usual_result(self) -> str:
        return "mean" if changes_each_step(self) else "best"


def control_of(settings: Derived) -> Control:
    return settings._control


def users_walk(settings: Derived) -> bool:
    return settings.stride_m > 0 or settings._always_walks


def coherence_steps(settings: Derived) -> float:
    """For how many steps fading holds, or 0 if it holds for ever."""
    return settings.coherence_s / settings.step_s if settings.coherence_s else 0


def changes_each_step(settings: Derived) -> bool:
    """Whether the best configuration does, so that a search must decide anew."""
    return users_walk(settings) or remembers(settings)


def settle(settings: Derived) -> None:
    """Check new settings, convert their values, and choose the defaults that follow from others."""
    _check_each(settings)
    _check_needs(settings)
    _check_scheme(settings)
    _choose_power(settings)
    _choose_result(settings)
    _check_places(settings)
    _check_antennas(settings)
    _check_magnitudes(settings)
    _check_drops(settings)


def _set(settings: Derived, name: str, value: object) -> None:
    object.__setattr__(settings, name, value)


def _check_each(settings: Derived) -> None:
    if isinstance(settings.placement, Mapping):  # as a spec's JSON holds it
        keywords = checks.fields("placement key", dict(settings.placement), HotspotPlacement)
        _set(settings, "placement", HotspotPlacement(**keywords))
    for name, entry in keywords_of(type(settings)).items():
        value = getattr(settings, name)
        is_unset = value is None and getattr(type(settings), name) is None
        if is_unset or isinstance(value, Preset):
            continue
        if entry.only and entry.only.control is not control_of(settings):
            raise checks.KeywordError(
                f"got an unexpected keyword argument {name!r}, which is for "
                f"{entry.only.control.antennas}; {entry.only.reason}"
            )
        _set(settings, name, entry.values.checked(name, value))
    if settings.observation not in settings.observations:
        raise ValueError(
            f"observation={settings.observation!r} is not for {control_of(settings).antennas}; "
            f"choose from {', '.join(settings.observations)}"
        )


def _check_needs(settings: Derived) -> None:
    for name, entry in KEYWORDS.items():
        if entry.needs is None:
            continue
        value = getattr(settings, name)
        is_met = entry.needs.holds(settings)
        if isinstance(value, Preset):
            _set(settings, name, Preset.of(value.when_needed, is_met))
        elif value != getattr(type(settings), name) and not is_met:
            raise ValueError(f"{name} needs {entry.needs.text}")


def _entry_without_import(settings: Derived) -> SchemeEntry:
    """Nothing is imported until an environment is made, which checks the scheme again."""
    is_named = isinstance(settings.scheme, str) and is_own(settings.scheme)
    return PLAIN if is_named else scheme_of(settings)


def _check_scheme(settings: Derived) -> None:
    if not settings.slides and (remembers(settings) or settings.n_bystanders):
        raise ValueError("proportional_fair and bystanders are for the sliding environments only")
    check_fit(settings, _entry_without_import(settings))


def check_fit(settings: Derived, entry: SchemeEntry) -> None:
    """Refuse a scheme that these settings cannot follow."""
    scheme = f"scheme={name_of(settings.scheme)!r}"
    if not (entry.budget.is_shared_by_waveguide or settings.slides):
        raise ValueError(
            f"{scheme} has the budget {entry.budget.name!r}, which is for the sliding environments "
            "only, since here each user is served by the one waveguide that it was moved to"
        )
    if entry.n_controls and not settings.slides:
        raise ValueError(
            f"{scheme} has controls, which are for the sliding environments only, since an action "
            "here is one move or toggle"
        )
    if entry.needs_a_waveguide_each and settings.n_users > settings.n_waveguides:
        raise ValueError(f"{scheme} serves at most n_waveguides={settings.n_waveguides} users")


def _choose_power(settings: Derived) -> None:
    entry = _entry_without_import(settings)
    objective = settings.objective
    preferred = None if is_own(objective) else OBJECTIVES[str(objective)].power
    for name in ("power", "sic_order"):
        value = getattr(settings, name)
        options = entry.options(name)
        if value is None or isinstance(value, Implied):
            usual = preferred if preferred in options else next(iter(options), NOT_CHOSEN)
            _set(settings, name, Implied(usual))
        elif options:
            checks.choice(name, value, options)
        else:
            scheme = name_of(settings.scheme)
            raise ValueError(f"{name}={value!r} has no effect under the scheme {scheme}")
    if settings.power == "least" and settings.min_rate < LEAST_TARGET:
        raise ValueError(
            f"power='least' just meets the targets, so min_rate must be at least "
            f"{LEAST_TARGET:g}, not {settings.min_rate:g}"
        )


def _choose_result(settings: Derived) -> None:
    if isinstance(settings.result, Implied):
        _set(settings, "result", Implied(settings._usual_result()))
    elif remembers(settings) and settings.result != "mean":
        raise ValueError(f"objective={settings.objective!r} is scored by its mean, not by its best")


def _check_places(settings: Derived) -> None:
    _check_coordinates(settings, "waveguide_y_m", settings.n_waveguides, settings.width_m)
    _check_coordinates(settings, "antenna_x_m", settings.n_antennas, settings.length_m)
    if settings.bystanders_m is not None:
        given = settings.bystanders_m
        places = checked_places(settings, given, "bystanders_m", settings.n_bystanders)
        _set(settings, "bystanders_m", tuple(map(tuple, places.tolist())))
    if settings.obstacles:
        # With its centre in the room, one may be a wall's bulge, but it is no misprint.
        centres = [(obstacle.x_m, obstacle.y_m) for obstacle in settings.obstacles]
        checked_places(settings, centres, "obstacles", len(centres))


def _check_coordinates(settings: Derived, name: str, count: int, extent: float) -> None:
    if getattr(settings, name) is not None:
        positions = checks.array(name, getattr(settings, name), (count,)).tolist()
        for position in positions:
            checks.number(name, position, -extent / 2, extent / 2)
        _set(settings, name, tuple(positions))


def checked_places(settings: Derived, value: object, name: str, count: int) -> Floats:
    """(count, 2) points on the floor."""
    places = checks.array(name, value, (count, 2))
    half_length = settings.length_m / 2
    half_width = settings.width_m / 2
    outside = (np.abs(places) > (half_length, half_width)).any(axis=1)
    if outside.any():
        n = int(outside.argmax())
        raise ValueError(
            f"{name}[{n}] = ({places[n, 0]:.15g}, {places[n, 1]:.15g}) is outside the room: the "
            f"origin is its centre, so x is within ±{half_length:g} m and y within "
            f"±{half_width:g} m"
        )
    return places


def _check_antennas(settings: Derived) -> None:
    evenly = f"n_antennas={settings.n_antennas} on length_m={settings.length_m:g}"
    if settings.slides and settings.n_antennas * settings.spacing_m > settings.length_m:
        raise ValueError(
            f"n_antennas={settings.n_antennas} do not fit on length_m={settings.length_m:g} at "
            f"half a wavelength ({settings.spacing_m:.4g} m) each"
        )
    spacing = np.diff(np.sort(settings.antenna_x)).min(initial=math.inf)
    if spacing < settings.wavelength_m / 2 * (1 - 1e-9):
        apart, least = told_apart(spacing, settings.wavelength_m / 2)
        raise ValueError(
            f"{'two of antenna_x_m' if settings.antenna_x_m else evenly} are {apart} m "
            f"apart, less than half a wavelength ({least} m)"
        )


def _check_magnitudes(settings: Derived) -> None:
    if settings.tx_power_dbm - settings.noise_dbm > MAX_POWER_OVER_NOISE_DB:
        raise ValueError(
            f"tx_power_dbm={settings.tx_power_dbm:g} is more than {MAX_POWER_OVER_NOISE_DB} dB "
            f"above noise_dbm={settings.noise_dbm:g}"
        )
    if settings.stride_m > max(settings.length_m, settings.width_m):
        raise ValueError(
            f"speed_m_per_s={settings.speed_m_per_s:g} and step_s={settings.step_s:g} "
            "cross the whole room in one step"
        )


def _check_drops(settings: Derived) -> None:
    drops = settings.drops
    if drops is None:
        return
    if not isinstance(drops, Drops):
        raise ValueError(f"drops must be a pinch_env.Drops, not {type(drops).__name__}")
    if settings.slides and drops.links is not None:
        raise ValueError("given links cannot follow antennas that slide; give users alone")
    if settings.placement != "uniform":
        raise ValueError("drops and placement both say where users stand; give one")
    for name, size in drops.sizes.items():
        if getattr(settings, name) != size:
            raise ValueError(f"{name}={getattr(settings, name)}, but the drops have {size}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(Derived):
    """Every keyword of the environments, checked. docs/keywords.md describes each.

    The defaults are those of the paper's environment.
    """

    _control = TOGGLING
    slides = False
    observations = "lookahead", "channel"

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """Build settings, answering a misspelt keyword with the nearest real one.

        Sizes that are not given follow from `drops`, `antenna_x_m` and `bystanders_m`.
        """
        checks.fields("keyword argument", keywords, cls)
        return cls(**{**implied_sizes(keywords), **keywords})

    def __post_init__(self) -> None:
        settle(self)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MobileSettings(Settings):
    """The same keywords, with the defaults of the environment whose users walk."""

    _usual_steps = 512
    _always_walks = True

    speed_m_per_s: float = inherited(Settings, "speed_m_per_s", 1.0)
    result: str = inherited(Settings, "result", Implied("mean"))


@dataclasses.dataclass(frozen=True, kw_only=True)
class SlidingSettings(MobileSettings):  # whose parent is public, so `isinstance` may rely on it
    """The same keywords, with the defaults of the environment whose antennas slide."""

    _control = SLIDING
    slides = True
    observations = "channel", "relative"
    _usual_steps = 32
    _always_walks = False

    n_antennas: int = inherited(Settings, "n_antennas", 4, values=Count(1, 1024))
    observation: str = inherited(Settings, "observation", "channel")
    speed_m_per_s: float = inherited(Settings, "speed_m_per_s", 0.0)
    step_s: float = inherited(Settings, "step_s", 0.1)
    start: str = inherited(Settings, "start", "even", may_be_none=False)
    result: str = inherited(Settings, "result", Implied("best"))

    def _usual_result(self) -> str:
        """Walking alone leaves it at the best state."""
        if users_walk(self) and not remembers(self):
            return "best"
        return super()._usual_result()


def implied_sizes(keywords: Mapping[str, object]) -> dict[str, int]:
    drops = keywords.get("drops")
    sizes = drops.sizes if isinstance(drops, Drops) else {}
    if (antennas := keywords.get("antenna_x_m")) is not None:
        sizes["n_antennas"] = checks.array("antenna_x_m", antennas, None).size
    if (bystanders := keywords.get("bystanders_m")) is not None:
        sizes["n_bystanders"] = checks.array("bystanders_m", bystanders, None).size // 2
    return sizes


def takes_waypoint_seed(settings: Settings) -> bool:
    """Those for walking users and for sliding antennas do so even where nothing follows from it."""
    return isinstance(settings, MobileSettings) or settings.stride_m > 0


def with_full_knowledge(settings: Settings) -> Settings:
    """For scoring given drops from outside, with the cheaper observation."""
    return dataclasses.replace(
        settings, csi="perfect", position_error_m=0, observation="channel", drops=None
    )
