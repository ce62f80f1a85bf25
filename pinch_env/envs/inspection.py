"""What the benchmark, training and pictures may see inside an environment."""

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
    """Return a batch's knowledge. Its `all_known` has every row, and the rest is of the first."""
    return batch._simulator.knowledge.of_row(0)


def true_scores(batch: BaseVectorEnv) -> Floats:
    """Return the array in which a batch keeps each row's last score."""
    scores: Floats = batch._simulator.state.outcome.score
    return scores


def scene_of(env: BaseEnv) -> Scene:
    """Return the truth about the running episode, for pictures."""
    return env._started().scene(0)


def served_users(env: BaseEnv) -> Floats:
    """Return the (N, 2) places at which users were believed to be when they were last served."""
    users: Floats = env._started().state.served.believed_users[0].copy()
    return users


def steps_taken(env: BaseEnv) -> int:
    """Count the steps of all of an environment's episodes."""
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
    """Name the first part of the drop in which two running episodes began differently."""
    for name in Start._fields:
        pair = getattr(env._start, name), getattr(other._start, name)
        parts = zip(*pair, strict=True) if name.endswith("factors") else [pair]
        if name not in ("configuration", "positions") and not all(
            own is others or np.array_equal(own, others) for own, others in parts
        ):
            return name
    return None


def differing_settings(env: BaseEnv, settings: Settings) -> list[str]:
    """Return the keywords in which its running or its next episode departs from `settings`."""
    expected, running, coming = map(vars, (settings, env._simulator.settings, env.settings))
    return [name for name in KEYWORDS if not running[name] == coming[name] == expected[name]]


def first_fading(env: BaseEnv) -> Complexes | None:
    """Return the (K, M, N) factors that the running episode drew for its links, if any."""
    return env._start.factors.fading
