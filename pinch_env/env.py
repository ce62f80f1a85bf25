"""Makes the environment that some settings describe, and looks inside one. Not public API."""

from typing import Any, TypeVar, cast

from pinch_env.episodes.env import BaseEnv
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
    return _kinds(settings)[0](render_mode, **vars(settings))


def batch_of(settings: Settings, n_envs: int, **keywords: Any) -> Any:
    return _kinds(settings)[1](n_envs, **keywords, **vars(settings))


def confirming(env: Either) -> Either:
    """The same environment or batch, in which plain Python confirms the score of every step."""
    env._next_simulator.confirm_every_step()
    return env


def spaces_of(settings: Settings) -> tuple[Any, Any]:
    """The observation space and the action space."""
    return cast(tuple[Any, Any], _kinds(settings)[0].simulator_type.spaces(settings))


def knowledge_of(batch: BaseVectorEnv) -> Any:
    """Its `all_known` follows every row, and the rest follows the first."""
    return batch._simulator.knowledge()


def scene_of(env: BaseEnv) -> Scene:
    """The truth about the running episode, for pictures."""
    return env._started().scene(0)


def _kinds(settings: Settings) -> tuple[Any, Any]:
    return next(KINDS[kind] for kind in type(settings).__mro__ if kind in KINDS)


def infos_at(env: BaseEnv, configurations: list[Any], **start: Any) -> list[dict[str, Any]]:
    """The info of each valid configuration in the drop of `env.reset(**start)`, but faster."""
    simulator, drawn, infos = env._next_simulator, env._draw_start(**start), []
    for configuration in configurations:
        simulator.stage(0, drawn._replace(configuration=configuration))
        simulator.advance()
        infos.append(simulator.info(0))
    return infos
