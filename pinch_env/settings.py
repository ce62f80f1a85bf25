"""The environment's keywords: their defaults, their limits, and the constants they imply."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.core import types

SPEED_OF_LIGHT = 299_792_458.0

POWER_MODES = {
    "sca": types.SCA,
    "mo": types.MO,
    "exact": types.EXACT,
    "fixed": types.FIXED,
    "sca-cvxpy": types.SCA,
}
REWARDS = {"sum_rate": types.SUM_RATE, "delta": types.DELTA, "best_gain": types.BEST_GAIN}
COUNT_LIMITS = {"n_users": (1, 256), "n_waveguides": (1, 16), "n_antennas": (2, 1024)}
NUMBER_LIMITS = {
    "length_m": (0.01, 1e4),
    "width_m": (0.01, 1e4),
    "height_m": (0.01, 1e4),
    "carrier_hz": (1e6, 1e13),
    "n_eff": (1, 100),
    "tx_power_dbm": (-300, 300),
    "noise_dbm": (-300, 300),
    "min_rate": (0, 100),
    "waveguide_loss_db_per_m": (0, 100),
    "blockage_per_m": (0, 100),
    "speed_m_per_s": (0, 1000),
    "step_s": (1e-9, 10),
}
MAX_POWER_OVER_NOISE_DB = 200

RewardFunction = Callable[[dict[str, Any], dict[str, Any]], float]
Placement = Callable[[np.random.Generator, "Settings"], ArrayLike]
Fading = Callable[[np.random.Generator, types.Floats], ArrayLike]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Every keyword of the environments, checked. docs/environment.md describes each."""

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
    power: str = "sca"
    sic_order: str = "optimal"
    reward: str | RewardFunction = "sum_rate"
    observation: str = "lookahead"
    max_steps: int | None = None
    waveguide_y_m: Sequence[float] | None = None
    placement: str | Placement = "uniform"
    blockage_per_m: float = 0.0
    fading: Fading | None = None

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """Build settings, answering a misspelt keyword with the nearest real one."""
        return cls(**checks.fields("keyword", keywords, cls))

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if name in COUNT_LIMITS:
                object.__setattr__(self, name, checks.count(name, value, *COUNT_LIMITS[name]))
            elif name in NUMBER_LIMITS:
                object.__setattr__(self, name, checks.number(name, value, *NUMBER_LIMITS[name]))
        if self.max_steps is not None:
            steps = checks.count("max_steps", self.max_steps, 1, 10**12)
            object.__setattr__(self, "max_steps", steps)
        checks.choice("power", self.power, POWER_MODES)
        checks.choice("sic_order", self.sic_order, ("optimal", "channel"))
        checks.choice("observation", self.observation, ("lookahead", "channel"))
        if not callable(self.reward):
            checks.choice("reward", self.reward, REWARDS)
        if not callable(self.placement):
            checks.choice("placement", self.placement, ("uniform", "hotspot"))
        if self.fading is not None and not callable(self.fading):
            raise ValueError(f"fading must be a function or None, not {self.fading!r}")
        self._check_physics()

    def _check_physics(self) -> None:
        spacing = self.length_m / (self.n_antennas - 1)
        if spacing < self.wavelength_m / 2 * (1 - 1e-12):
            raise ValueError(
                f"n_antennas={self.n_antennas} on length_m={self.length_m:g} are {spacing:.4g} m "
                f"apart, less than half a wavelength ({self.wavelength_m / 2:.4g} m)"
            )
        if self.tx_power_dbm - self.noise_dbm > MAX_POWER_OVER_NOISE_DB:
            raise ValueError(
                f"tx_power_dbm={self.tx_power_dbm:g} is more than {MAX_POWER_OVER_NOISE_DB} dB "
                f"above noise_dbm={self.noise_dbm:g}"
            )
        if self.waveguide_y_m is not None:
            positions = checks.array("waveguide_y_m", self.waveguide_y_m, (self.n_waveguides,))
            for y in positions:
                checks.number("waveguide_y_m", y, -self.width_m / 2, self.width_m / 2)
            object.__setattr__(self, "waveguide_y_m", tuple(positions.tolist()))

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
    def antenna_x(self) -> types.Floats:
        """The (M,) antenna positions along every waveguide, in metres."""
        return np.linspace(-self.length_m / 2, self.length_m / 2, self.n_antennas)

    @property
    def waveguide_y(self) -> types.Floats:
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
    def stride_m(self) -> float:
        return self.speed_m_per_s * self.step_s


def geometry_of(settings: Settings) -> types.Geometry:
    """The kernels' view of the room. `feed` is η·√(P_t/σ²) with equation (3)'s phase and loss."""
    from_feed = settings.antenna_x + settings.length_m / 2
    level_db = (
        settings.tx_power_dbm - settings.noise_dbm - settings.waveguide_loss_db_per_m * from_feed
    )
    amplitude = settings.wavelength_m / (4 * math.pi) * 10 ** (level_db / 20)
    guided_phase = np.exp(-2j * math.pi * from_feed * settings.n_eff / settings.wavelength_m)
    return types.Geometry(
        antenna_x=settings.antenna_x,
        waveguide_y=settings.waveguide_y,
        feed=np.asarray(amplitude * guided_phase, np.complex128),
        height=settings.height_m,
        wavelength=settings.wavelength_m,
        length=settings.length_m,
        width=settings.width_m,
        stride=settings.stride_m,
    )


def target_sinr(min_rate: float) -> float:
    """γ = 2^min_rate − 1."""
    return math.expm1(min_rate * math.log(2))


def rules_of(settings: Settings) -> types.Rules:
    """The kernels' view of the task."""
    return types.Rules(
        min_rate=settings.min_rate,
        target_sinr=target_sinr(settings.min_rate),
        power=POWER_MODES[settings.power],
        order_by_channel=settings.sic_order == "channel",
        reward=types.SUM_RATE if callable(settings.reward) else REWARDS[settings.reward],
        lookahead=settings.observation == "lookahead",
        max_steps=settings.episode_steps,
    )
