"""Makes the environment that some settings describe. Not public API."""

from typing import Any, NamedTuple, TypeVar

import gymnasium

from pinch_env.arrays import Floats32
from pinch_env.episodes.env import BaseEnv
from pinch_env.episodes.layouts import Layout
from pinch_env.episodes.vector import BaseVectorEnv
from pinch_env.settings.kinds import Settings
from pinch_env.sliding.env import PinchingAntennaSlidingEnv, PinchingAntennaSlidingVectorEnv
from pinch_env.toggling.env import (
    PinchingAntennaEnv,
    PinchingAntennaMobileEnv,
    PinchingAntennaMobileVectorEnv,
    PinchingAntennaVectorEnv,
)

Either = TypeVar("Either", bound=BaseEnv | BaseVectorEnv)


class Family(NamedTuple):
    single: type[BaseEnv]
    batch: type[BaseVectorEnv]


FAMILIES = {
    family.single.settings_type: family
    for family in (
        Family(PinchingAntennaEnv, PinchingAntennaVectorEnv),
        Family(PinchingAntennaMobileEnv, PinchingAntennaMobileVectorEnv),
        Family(PinchingAntennaSlidingEnv, PinchingAntennaSlidingVectorEnv),
    )
}


def env_of(settings: Settings, render_mode: str | None = None) -> BaseEnv:
    return _family_of(settings).single(render_mode, _settings=settings)


def toggling_env_of(settings: Settings) -> PinchingAntennaEnv:
    env = env_of(settings)
    if not isinstance(env, PinchingAntennaEnv):
        raise ValueError("these settings are not for antennas that are toggled")
    return env


def batch_of(settings: Settings, n_envs: int, num_threads: int | None = None) -> BaseVectorEnv:
    return _family_of(settings).batch(n_envs, num_threads=num_threads, _settings=settings)


def confirm_every_step(env: Either) -> Either:
    """The same environment or batch, in which plain Python confirms the score of every step."""
    env._next_simulator.confirm_every_step()
    return env


def spaces_of(settings: Settings) -> tuple[gymnasium.Space[Floats32], gymnasium.Space[Any]]:
    """The observation space and the action space."""
    return _family_of(settings).single.simulator_type.spaces(settings)


def layout_of(settings: Settings) -> Layout:
    """The parts of the observation."""
    return _family_of(settings).single.simulator_type.layout(settings)


def constants_of(settings: Settings) -> dict[int, float]:
    """Entries that every observation has, by their place from the end."""
    return _family_of(settings).single.simulator_type.constants(settings)


def _family_of(settings: Settings) -> Family:
    return next(FAMILIES[kind] for kind in type(settings).__mro__ if kind in FAMILIES)
