"""Registers the ids, and makes environments from settings or for PettingZoo."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.envs.registration import EnvSpec, load_env_creator

from pinch_env.envs.single import BaseEnv, PinchingAntennaEnv, PinchingAntennaSlidingEnv
from pinch_env.envs.vector import (
    BaseVectorEnv,
    PinchingAntennaSlidingVectorEnv,
    PinchingAntennaVectorEnv,
)
from pinch_env.physics.obstacles import Cuboid
from pinch_env.settings.settings import Settings


def env_of(settings: Settings) -> BaseEnv:
    """Make an environment with exactly these settings."""
    return (PinchingAntennaSlidingEnv if settings.slides else PinchingAntennaEnv)(
        _settings=settings
    )


def batch_of(settings: Settings, n_envs: int, num_threads: int | None = None) -> BaseVectorEnv:
    """Make a batch with exactly these settings."""
    kind = PinchingAntennaSlidingVectorEnv if settings.slides else PinchingAntennaVectorEnv
    return kind(n_envs, num_threads=num_threads, _settings=settings)


if TYPE_CHECKING:
    from pinch_env.envs.multiagent import Team

LARGE: dict[str, Any] = {"n_users": 10, "n_waveguides": 3, "n_antennas": 50}
SMALL: dict[str, Any] = {"n_users": 4, "n_waveguides": 2, "n_antennas": 6}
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
    "position_error_m": 0.2,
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
    "sway_m": 0.02,
    "step_s": 0.25,
    "max_steps": 160,
    "position_error_m": 0.1,
    "observation": "relative",
}
SLOTS: dict[str, Any] = {
    "action": "all",
    "association": "strongest",
    "speed_m_per_s": 1,
    "step_s": 0.1,
    "max_steps": 32,
}
OF_A_TEAM = {"action": "all", "association": "strongest"}  # where antennas are toggled


def parallel_env(id: str = "PinchingAntenna-v0", **keywords: Any) -> "Team":
    """Make a PettingZoo parallel environment, with one agent for each waveguide.

    Each agent sets its own M antennas or M targets, users join their strongest waveguide, and all
    agents get the one reward. An agent sees the observation, followed by K numbers with a 1 for its
    own waveguide.

    Args:
        id: An id that `gymnasium.make` takes.
        **keywords: That environment's keywords.

    Returns:
        The parallel environment.
    """
    if importlib.util.find_spec("pettingzoo") is None:
        raise ModuleNotFoundError(
            "parallel_env needs PettingZoo: pip install 'pinch-env[multiagent]'", name="pettingzoo"
        )
    from pinch_env.envs.multiagent import Team

    spec = _spec_of(id)
    if not _class_of(spec).settings_type.slides:
        for name, value in OF_A_TEAM.items():
            if (given := (spec.kwargs | keywords).get(name, value)) != value:
                raise ValueError(
                    f"each agent sets its own antennas and no user's waveguide, so parallel_env "
                    f"needs {name}={value!r}, not {given!r}"
                )
        keywords |= OF_A_TEAM
    return Team(gymnasium.make(spec, **keywords))


def _spec_of(id: str) -> EnvSpec:
    module, _, name = id.rpartition(":")
    if module:
        importlib.import_module(module)
    return gymnasium.spec(name)


def _class_of(spec: EnvSpec) -> type[BaseEnv]:
    entry = spec.entry_point
    creator = load_env_creator(entry) if isinstance(entry, str) else entry
    if not (isinstance(creator, type) and issubclass(creator, BaseEnv)):
        raise ValueError(
            f"the entry point of {spec.id!r} is no pinching-antenna environment's class"
        )
    return creator


def _register(name: str, family: str = "PinchingAntenna", **defaults: object) -> None:
    gymnasium.register(
        name,
        entry_point=f"pinch_env:{family}Env",
        vector_entry_point=f"pinch_env:{family}VectorEnv",
        kwargs={"defaults": defaults} if defaults else {},
    )


_register("PinchingAntenna-v0")
_register("PinchingAntennaSmall-v0", **SMALL)
_register("PinchingAntennaLarge-v0", **LARGE)
_register("PinchingAntennaMobile-v0", family="PinchingAntennaMobile")
_register("PinchingAntennaSlots-v0", **SLOTS)
_register("PinchingAntennaSliding-v0", family="PinchingAntennaSliding")
_register("PinchingAntennaTracking-v0", family="PinchingAntennaSliding", **TRACKING)
_register("PinchingAntennaWarehouse-v0", family="PinchingAntennaSliding", **WAREHOUSE)
