"""Makes the environment that some settings describe. Not public API."""

from typing import Any, TypeVar, cast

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
KINDS: dict[type[Settings], tuple[Any, Any]] = {
    single.settings_type: (single, batch)
    for single, batch in (
        (PinchingAntennaEnv, PinchingAntennaVectorEnv),
        (PinchingAntennaMobileEnv, PinchingAntennaMobileVectorEnv),
        (PinchingAntennaSlidingEnv, PinchingAntennaSlidingVectorEnv),
    )
}


def env_of(settings: Settings, render_mode: str | None = None) -> Any:
    return _kinds(settings)[0](render_mode, _settings=settings)


def batch_of(settings: Settings, n_envs: int, **keywords: Any) -> Any:
    return with_fresh_rewards(_kinds(settings)[1](n_envs, **keywords, _settings=settings))


def confirming(env: Either) -> Either:
    """The same environment or batch, in which plain Python confirms the score of every step."""
    env._next_simulator.confirm_every_step()
    return env


def with_fresh_rewards(env: Either) -> Either:
    """The same, in which each episode of each row gets its own copy of a user's reward."""
    if (reward := env._next_simulator.own_reward) is not None:
        reward.gets_a_copy = True
    return env


def spaces_of(settings: Settings) -> tuple[Any, Any]:
    """The observation space and the action space."""
    return cast(tuple[Any, Any], _kinds(settings)[0].simulator_type.spaces(settings))


def constants_of(settings: Settings) -> dict[int, float]:
    """Entries that every observation has, by their place from the end."""
    return cast(dict[int, float], _kinds(settings)[0].simulator_type.constants(settings))


def _kinds(settings: Settings) -> tuple[Any, Any]:
    return next(KINDS[kind] for kind in type(settings).__mro__ if kind in KINDS)


def layout_of(settings: Settings) -> Layout:
    """The parts of the observation."""
    return cast(Layout, _kinds(settings)[0].simulator_type.layout(settings))
