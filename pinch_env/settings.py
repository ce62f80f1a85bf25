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
from pinch_env.drops import Drops
from pinch_env.limits import (
    COUNT_LIMITS,
    LEAST_TARGET,
    MAX_POWER_OVER_NOISE_DB,
    MAY_BE_NONE,
    NUMBER_LIMITS,
)
from pinch_env.objectives import OBJECTIVES
from pinch_env.outcome import REWARDS
from pinch_env.physics.fading import Fading
from pinch_env.physics.placement import PLACEMENTS, HotspotPlacement, Placement
from pinch_env.schemes.own_functions import name_of
from pinch_env.text import told_apart

SPEED_OF_LIGHT = 299_792_458.0

OPTIMAL_POWER = ("sca", "mo", "exact", "sca-cvxpy")  # these maximise each waveguide's sum rate
# What each scheme lets one choose. The first is the default, unless the objective has a power rule.
SCHEMES: dict[str, dict[str, tuple[str, ...]]] = {
    "noma": {
        "power": (*OPTIMAL_POWER, "fixed", "equal", "least"),
        "sic_order": ("optimal", "channel"),
    },
    "zf": {"power": ("exact", "fixed", "equal", "least")},
}
FUNCTION_KEYWORDS = ("objective", "scheme")  # these also take "module:name"

RewardFunction = Callable[[dict[str, Any], dict[str, Any]], float]
ObjectiveFunction = Callable[[Floats, Floats, Ints], float]
SchemeFunction = Callable[[Complexes, Ints], tuple[ArrayLike, ArrayLike]]


class Implied(str):
    """A choice that was not asked for. It follows the objective and scheme through `replace`."""


class ErrorUnderPilots(float):
    """An id's own position error. It is zero under `csi="perfect"`, and returns with the pilots."""

    metres: float

    @classmethod
    def of(cls, metres: float, csi: str = "pilots") -> Self:
        error = cls(metres if csi == "pilots" else 0)
        error.metres = metres
        return error


NOT_CHOSEN = Implied("none")  # the scheme has no such choice


def is_own(value: object) -> bool:
    """Whether a setting is a user's function, or names one as `module:name`."""
    return callable(value) or (isinstance(value, str) and ":" in value)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Every keyword of the environments, checked. docs/environment.md describes each."""

    slides: ClassVar[bool] = False  # whether actions are positions, and not the paper's
    observations: ClassVar[tuple[str, ...]] = "lookahead", "channel"

    n_users: int = 8
    n_waveguides: int = 2
    n_antennas: int = 20
    length_m: float = 10.0
    width_m: float = 8.0
    height_m: float = 3.0
    carrier_hz: float = 28e9
    n_eff: float = 1.4
    tx_power_dbm: float = 10.0
    noise_dbm: float = -90.0
    min_rate: float = 0.1
    waveguide_loss_db_per_m: float = 0.0
    power: str = Implied("sca")
    sic_order: str = Implied("optimal")
    reward: str | RewardFunction = "sum_rate"
    observation: str = "lookahead"
    max_steps: int | None = None
    waveguide_y_m: Sequence[float] | None = None
    placement: str | Placement = "uniform"
    blockage_per_m: float = 0.0
    fading: Fading | None = None
    antenna_x_m: Sequence[float] | None = None
    objective: str | ObjectiveFunction = "sum_rate"
    csi: str = "perfect"
    position_error_m: float = 0.0
    drops: Drops | None = None
    scheme: str | SchemeFunction = "noma"
    rician_k_db: float | None = None

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """Build settings, answering a misspelt keyword with the nearest real one.

        Sizes that are not given follow from `drops` and `antenna_x_m`.
        """
        checks.fields("keyword argument", keywords, cls)
        drops, antennas = keywords.get("drops"), keywords.get("antenna_x_m")
        implied: dict[str, Any] = drops.sizes if isinstance(drops, Drops) else {}
        if antennas is not None:
            implied["n_antennas"] = checks.array("antenna_x_m", antennas, None).size
        return cls(**implied | keywords)

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if name in COUNT_LIMITS:
                low, high = COUNT_LIMITS[name]
                object.__setattr__(
                    self, name, checks.count(name, value, 1 if self.slides else low, high)
                )
            elif isinstance(value, ErrorUnderPilots):
                object.__setattr__(self, name, value.of(value.metres, self.csi))
            elif name in NUMBER_LIMITS and not (value is None and name in MAY_BE_NONE):
                object.__setattr__(self, name, checks.number(name, value, *NUMBER_LIMITS[name]))
        if self.max_steps is not None:
            steps = checks.count("max_steps", self.max_steps, 1, 10**12)
            object.__setattr__(self, "max_steps", steps)
        self._check_stages()
        self._check_physics()
        self._check_drops()

    def _check_stages(self) -> None:
        if not is_own(self.objective):
            checks.choice("objective", self.objective, OBJECTIVES)
        self._check_scheme()
        checks.choice("observation", self.observation, self.observations)
        checks.choice("csi", self.csi, ("perfect", "pilots"))
        if self.power == "least" and self.min_rate < LEAST_TARGET:
            raise ValueError(
                f"power='least' just meets the targets, so min_rate must be at least "
                f"{LEAST_TARGET:g}, not {self.min_rate:g}"
            )
        if self.position_error_m > 0 and self.csi != "pilots":
            raise ValueError("position_error_m needs csi='pilots'; 'perfect' knows every position")
        if not callable(self.reward):
            checks.choice("reward", self.reward, REWARDS)
        if isinstance(self.placement, Mapping):  # as a spec's JSON holds it
            keywords = checks.fields("placement key", dict(self.placement), HotspotPlacement)
            object.__setattr__(self, "placement", HotspotPlacement(**keywords))
        if not callable(self.placement):
            checks.choice("placement", self.placement, PLACEMENTS)
        if self.fading is not None and not callable(self.fading):
            raise ValueError(f"fading must be a function or None, not {self.fading!r}")

    def _check_scheme(self) -> None:
        scheme, objective = self.scheme, self.objective
        offered = {} if is_own(scheme) else SCHEMES[checks.choice("scheme", scheme, SCHEMES)]
        if scheme == "zf" and not self.slides:
            raise ValueError("scheme='zf' is for the sliding environments only")
        if scheme == "zf" and self.n_users > self.n_waveguides:
            raise ValueError(f"scheme='zf' serves at most n_waveguides={self.n_waveguides} users")
        preferred = None if is_own(objective) else OBJECTIVES[str(objective)].power
        for name in ("power", "sic_order"):
            value, options = getattr(self, name), offered.get(name, ())
            if value is None or isinstance(value, Implied):
                usual = preferred if preferred in options else next(iter(options), NOT_CHOSEN)
                object.__setattr__(self, name, Implied(usual))
            elif options:
                checks.choice(name, value, options)
            else:
                raise ValueError(
                    f"{name}={value!r} has no effect under the scheme {name_of(scheme)}"
                )

    def _check_physics(self) -> None:
        self._check_positions("waveguide_y_m", self.n_waveguides, self.width_m)
        self._check_positions("antenna_x_m", self.n_antennas, self.length_m)
        spacing = np.diff(np.sort(self.antenna_x)).min(initial=math.inf)
        if spacing < self.wavelength_m / 2 * (1 - 1e-9):
            evenly = f"n_antennas={self.n_antennas} on length_m={self.length_m:g}"
            apart, least = told_apart(spacing, self.wavelength_m / 2)
            raise ValueError(
                f"{'two of antenna_x_m' if self.antenna_x_m else evenly} are {apart} m "
                f"apart, less than half a wavelength ({least} m)"
            )
        if self.tx_power_dbm - self.noise_dbm > MAX_POWER_OVER_NOISE_DB:
            raise ValueError(
                f"tx_power_dbm={self.tx_power_dbm:g} is more than {MAX_POWER_OVER_NOISE_DB} dB "
                f"above noise_dbm={self.noise_dbm:g}"
            )

    def _check_positions(self, name: str, count: int, extent: float) -> None:
        if getattr(self, name) is not None:
            positions = checks.array(name, getattr(self, name), (count,)).tolist()
            for position in positions:
                checks.number(name, position, -extent / 2, extent / 2)
            object.__setattr__(self, name, tuple(positions))

    def _check_drops(self) -> None:
        if self.drops is None:
            return
        if not isinstance(self.drops, Drops):
            raise ValueError(f"drops must be a pinch_env.Drops, not {type(self.drops).__name__}")
        if self.placement != "uniform":
            raise ValueError("drops and placement both say where users stand; give one")
        for name, size in self.drops.sizes.items():
            if getattr(self, name) != size:
                raise ValueError(f"{name}={getattr(self, name)}, but the drops have {size}")

    @property
    def sizes(self) -> dict[str, int]:
        """The lengths of the kernels' axes. A `+` leaves space for the last lanes."""
        n_users, n_waveguides, n_antennas = self.n_users, self.n_waveguides, self.n_antennas
        return {
            **{"N": n_users, "K": n_waveguides, "M": n_antennas, "A": self.n_actions},
            **{"M+": n_antennas + FLOATS, "A+": self.n_actions + FLOATS},
            "Z": n_users if self.scheme == "zf" else 0,
            "subjects": n_users + n_waveguides * n_antennas + 1,  # users, antennas, and holding
        }

    @property
    def is_papers_problem(self) -> bool:
        """Whether the score is the sum rate, with each waveguide's power split to maximise it."""
        return (self.scheme, self.objective) == ("noma", "sum_rate") and self.power in OPTIMAL_POWER

    @property
    def own_functions(self) -> dict[str, Any]:
        """By keyword, those that a score depends on."""
        names = (*FUNCTION_KEYWORDS, "fading", "placement")
        return {name: getattr(self, name) for name in names if is_own(getattr(self, name))}

    @property
    def is_scored_by_mean(self) -> bool:
        """Whether an episode's result is its mean score, and not its best."""
        return False

    @property
    def is_faded(self) -> bool:
        return self.blockage_per_m > 0 or self.fading is not None or self.rician_k_db is not None

    @property
    def n_actions(self) -> int:
        return (self.n_users + self.n_antennas) * self.n_waveguides + 1

    @property
    def episode_steps(self) -> int:
        """`max_steps`, or its default."""
        return self.max_steps or max(64, self.n_actions)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.carrier_hz

    @property
    def antenna_x(self) -> Floats:
        """The (M,) antenna positions along every waveguide, in metres."""
        if self.antenna_x_m is not None:
            return np.array(self.antenna_x_m)
        return np.linspace(-self.length_m / 2, self.length_m / 2, self.n_antennas)

    @property
    def feed_x(self) -> float:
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
        return 0.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class MobileSettings(Settings):
    """The keywords of the environment whose users walk."""

    speed_m_per_s: float = 1.0
    step_s: float = 125e-6

    def _check_physics(self) -> None:
        super()._check_physics()
        if self.stride_m > max(self.length_m, self.width_m):
            raise ValueError(
                f"speed_m_per_s={self.speed_m_per_s:g} and step_s={self.step_s:g} "
                "cross the whole room in one step"
            )

    @property
    def episode_steps(self) -> int:
        return self.max_steps or 512

    @property
    def is_scored_by_mean(self) -> bool:
        return True

    @property
    def stride_m(self) -> float:
        return self.speed_m_per_s * self.step_s


@dataclasses.dataclass(frozen=True, kw_only=True)
class SlidingSettings(MobileSettings):
    """The keywords of the environment whose antennas slide. docs/sliding.md describes them."""

    slides: ClassVar[bool] = True
    observations: ClassVar[tuple[str, ...]] = ("channel",)

    n_antennas: int = 4
    observation: str = "channel"
    speed_m_per_s: float = 0.0
    step_s: float = 0.1
    antenna_speed_m_per_s: float | None = None
    start: str = "even"
    result: str = "best"

    def _check_physics(self) -> None:
        if self.antenna_x_m is not None:
            raise ValueError("antenna_x_m is for fixed antennas; give the reset option 'positions'")
        checks.choice("start", self.start, ("even", "centre"))
        checks.choice("result", self.result, ("best", "mean"))
        if self.n_antennas * self.spacing_m > self.length_m:
            raise ValueError(
                f"n_antennas={self.n_antennas} do not fit on length_m={self.length_m:g} at half a "
                f"wavelength ({self.spacing_m:.4g} m) each"
            )
        if self.drops is not None and getattr(self.drops, "links", None) is not None:
            raise ValueError("given links cannot follow antennas that slide; give users alone")
        super()._check_physics()

    @property
    def spacing_m(self) -> float:
        """The least between two antennas: λ/2, and a little for rounding."""
        return self.wavelength_m / 2 * (1 + 1e-9)

    @property
    def max_move_m(self) -> float:
        """How far an antenna gets in one step."""
        speed = self.antenna_speed_m_per_s
        return 2 * self.length_m if speed is None else speed * self.step_s

    @property
    def antenna_x(self) -> Floats:
        """The (M,) positions at the start."""
        gap = self.length_m / self.n_antennas if self.start == "even" else self.spacing_m
        return (np.arange(self.n_antennas) - (self.n_antennas - 1) / 2) * gap

    @property
    def feed_x(self) -> float:
        return -self.length_m / 2

    @property
    def episode_steps(self) -> int:
        return self.max_steps or 32

    @property
    def is_scored_by_mean(self) -> bool:
        return self.result == "mean"


TRACKING: dict[str, Any] = {
    **{"n_users": 4, "n_waveguides": 4, "n_antennas": 1, "scheme": "zf", "min_rate": 0},
    **{"length_m": 40, "width_m": 10, "waveguide_loss_db_per_m": 0.08},
    **{"speed_m_per_s": 1, "antenna_speed_m_per_s": 2, "start": "centre"},
    **{
        "csi": "pilots",
        "position_error_m": ErrorUnderPilots.of(0.2),
        "max_steps": 200,
        "result": "mean",
    },
}


def with_full_knowledge(settings: Settings) -> Settings:
    """For scoring given drops from outside, with the cheaper observation."""
    return dataclasses.replace(
        settings, csi="perfect", position_error_m=0, observation="channel", drops=None
    )
