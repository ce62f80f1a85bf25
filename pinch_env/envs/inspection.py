"""What the benchmark, training and pictures may see inside an environment. Not public API."""

from typing import TypeVar

import numpy as np

from pinch_env.arrays import Complexes, Floats
from pinch_env.envs.knowledge import BaseKnowledge
from pinch_env.envs.options import Start
from pinch_env.envs.single import BaseEnv
from pinch_env.envs.vector import BaseVectorEnv
from pinch_env.rendering.scene import Scene
from pinch_env.settings.keywords import KEYWORDS
from pinch_env.settings.settings import Settings

Either = TypeVar("Either", bound=BaseEnv | BaseVectorEnv)


def knowledge_of(batch: BaseVectorEnv) -> BaseKnowledge:
    """Its `all_known` follows every row, and the rest follows the first."""
    return batch._simulator.knowledge.of_row(0)


def scene_of(env: BaseEnv) -> Scene:
    """The truth about the running episode, for pictures."""
    return env._started().scene(0)


def served_users(env: BaseEnv) -> Floats:
    """(N, 2) where they were believed to be when the last step served them."""
    users: Floats = env._started().state.served.believed_users[0].copy()
    return users


def steps_taken(env: BaseEnv) -> int:
    """In all of its episodes."""
    return env._n_steps


def n_trusted_functions(env: BaseEnv) -> int:
    """Count the compiled user-defined functions that have never differed from Python."""
    return sum(bool(each.is_trusted) for each in env._next_simulator.user_calls)


def confirm_every_step(env: Either) -> Either:
    """Have Python repeat each call that a step makes of a user-defined function. Return `env`."""
    for each in env._next_simulator.user_calls:
        each.longest_gap[()] = 1
    return env


def differing_start(env: BaseEnv, other: BaseEnv) -> str | None:
    """The first part of the room in which the two running episodes began differently."""
    for name in Start._fields:
        pair = getattr(env._start, name), getattr(other._start, name)
        parts = zip(*pair, strict=True) if name.endswith("factors") else [pair]
        if name not in ("configuration", "positions") and not all(
            own is others or np.array_equal(own, others) for own, others in parts
        ):
            return name
    return None


def differing_settings(env: BaseEnv, settings: Settings) -> list[str]:
    """Return the keywords in which its running episode, or its next one, departs from `settings`."""
    others = [vars(each) for each in (env._simulator.settings, env.settings) if each != settings]
    return [name for name in KEYWORDS if any(it[name] != vars(settings)[name] for it in others)]


def first_fading(env: BaseEnv) -> Complexes | None:
    """The factors that the running episode drew for its users' links."""
    return env._start.factors.fading
