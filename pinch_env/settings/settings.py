"""The three public classes of settings. They differ in their defaults and their control."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pinch_env import checks
from pinch_env.physics.obstacles import Cuboid
from pinch_env.scoring.user_functions import import_function
from pinch_env.settings.action_modes import SLIDING, TOGGLING
from pinch_env.settings.derived import Derived, has_draws, links_change
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import DECLARING, OBSERVATIONS, RAW_OBSERVATIONS
from pinch_env.settings.kinds_of_values import (
    Count,
    Implied,
    Preset,
    inherited,
    is_user_defined,
    try_importing,
)
from pinch_env.settings.validate import settle


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(Derived):
    """Every keyword of the environments, checked. docs/keywords.md describes each.

    The defaults are those of the paper's environment.
    """

    _action_mode = TOGGLING
    slides = False
    observations: ClassVar[tuple[str, ...]] = OBSERVATIONS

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

    _default_steps = 512
    _always_walks = True

    speed_m_per_s: float = inherited(Settings, "speed_m_per_s", 1.0)
    result: str = inherited(Settings, "result", Implied("mean"))


@dataclasses.dataclass(frozen=True, kw_only=True)
class SlidingSettings(MobileSettings):  # whose parent is public, so `isinstance` may rely on it
    """The same keywords, with the defaults of the environment whose antennas slide."""

    _action_mode = SLIDING
    slides = True
    observations = RAW_OBSERVATIONS
    _default_steps = 32
    _always_walks = False

    n_antennas: int = inherited(Settings, "n_antennas", 4, values=Count(1, 1024))
    observation: str = inherited(Settings, "observation", "channel")
    speed_m_per_s: float = inherited(Settings, "speed_m_per_s", 0.0)
    step_s: float = inherited(Settings, "step_s", 0.1)
    start: str = inherited(Settings, "start", "even", may_be_none=False)
    result: str = inherited(Settings, "result", Implied("best"))
    association: str = inherited(Settings, "association", Implied("strongest"))
    action: str | None = inherited(Settings, "action", None, may_be_none=True)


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
    may_drift = links_change(settings) or settings.coherence_s is not None
    return isinstance(settings, MobileSettings) or may_drift or has_draws(settings)


def import_declarations(keywords: Mapping[str, object]) -> None:
    """Do so before making settings, whose defaults follow from what those declare."""
    for role in DECLARING:
        try_importing(role, keywords.get(role))


def with_declarations(settings: Settings) -> Settings:
    """Checked and completed again, with all that those named as `module:name` declare."""
    values = {role: getattr(settings, role) for role in DECLARING}
    named = {
        role: name
        for role, name in values.items()
        if isinstance(name, str) and is_user_defined(name)
    }
    for role, name in named.items():
        import_function(role, name)
    return dataclasses.replace(settings) if named else settings


def with_full_knowledge(settings: Settings) -> Settings:
    """For scoring given drops from outside, with the cheaper observation."""
    return dataclasses.replace(
        settings, csi="perfect", position_error_m=0, observation="channel", drops=None
    )


TRACKING: dict[str, Any] = {
    "n_users": 4,
    "n_waveguides": 4,
    "n_antennas": 1,
    "scheme": "zf",
    "min_rate": 0,
    "length_m": 40,
    "width_m": 10,
    "waveguide_loss_db_per_m": 0.08,
    "speed_m_per_s": 1,
    "antenna_speed_m_per_s": 2,
    "start": "centre",
    "csi": "pilots",
    "position_error_m": Preset.of(0.2),
    "max_steps": 200,
    "result": "mean",
}
RACKS = tuple(Cuboid(x, y, 1, 2.4) for x in (-12.5, -7.5, -2.5, 2.5, 7.5, 12.5) for y in (-3, 0, 3))
WAREHOUSE: dict[str, Any] = TRACKING | {
    "n_users": 8,
    "scheme": "zf-greedy",
    "objective": "proportional_fair",
    "length_m": 30,
    "width_m": 12,
    "obstacles": RACKS,
    "sway_m": Preset.of(0.02),
    "step_s": 0.25,
    "max_steps": 160,
    "position_error_m": Preset.of(0.1),
    "observation": "relative",
}
