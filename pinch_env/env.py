"""Makes the environment that some settings describe, and looks inside one. Not public API."""

from typing import Any, TypeVar, cast

import numpy as np

from pinch_env.episodes.env import BaseEnv
from pinch_env.episodes.start import Start
from pinch_env.episodes.vector import BaseVectorEnv
from pinch_env.rendering.scene import Scene
from pinch_env.settings import Settings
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


def knowledge_of(batch: BaseVectorEnv) -> Any:
    """Its `all_known` follows every row, and the rest follows the first."""
    return batch._simulator.knowledge()


def scene_of(env: BaseEnv) -> Scene:
    """The truth about the running episode, for pictures."""
    return env._started().scene(0)


def _kinds(settings: Settings) -> tuple[Any, Any]:
    return next(KINDS[kind] for kind in type(settings).__mro__ if kind in KINDS)


def steps_taken(env: BaseEnv) -> int:
    """In all of its episodes."""
    return env._n_steps


def n_trusted_functions(env: BaseEnv) -> int:
    return env._next_simulator.n_trusted_functions()


def differing_start(env: BaseEnv, other: BaseEnv) -> str | None:
    """The first part of the room in which the two running episodes began differently."""
    for name in Start._fields:
        pair = getattr(env._start, name), getattr(other._start, name)
        parts = zip(*pair, strict=True) if name.endswith("factors") else [pair]
        if name != "configuration" and not all(np.array_equal(*part) for part in parts):
            return name
    return None


def differing_settings(env: BaseEnv, settings: Settings) -> list[str]:
    """The keywords in which its running episode, or its next one, departs from `settings`."""
    present = env._simulator.settings, env.settings
    return [
        name
        for name, value in vars(settings).items()
        if any(
            getattr(each, name) is not value and getattr(each, name) != value for each in present
        )
    ]
