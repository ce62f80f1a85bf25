"""What a policy is, and the base of those that read the environment's state."""

import functools
import hashlib
from collections.abc import Hashable
from typing import Any, Protocol, cast, runtime_checkable

import gymnasium
import numpy as np

from pinch_env import MobileSettings, PinchingAntennaEnv, Settings
from pinch_env.core.types import Ints, new_scratch
from pinch_env.env import simulator_of


@runtime_checkable
class Policy(Protocol):
    """Call `reset` after each `env.reset`, then `act` for each step.

    Two attributes are optional. `evaluations` counts the configurations evaluated since `reset`.
    `observation` names the observation that the policy needs.
    """

    def reset(self, env: gymnasium.Env[Any, Any]) -> None: ...

    def act(self, observation: Any) -> int: ...


def single_env(env: gymnasium.Env[Any, Any]) -> PinchingAntennaEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, PinchingAntennaEnv):
        raise ValueError(f"a policy plays one pinching-antenna environment, not {env}")
    return inner


def episode_seed(env: PinchingAntennaEnv, seed: int = 0) -> int:
    """A seed that depends on the drop alone, and leaves the environment's generator untouched."""
    digest = hashlib.sha256(str(seed).encode() + env.users.astype("<f8").tobytes()).digest()
    return int.from_bytes(digest[:8], "little")


class Baseline:
    """A policy that ignores the observation and reads the channels from the environment."""

    name = ""
    evaluations = 0
    _episode: "Episode | None" = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_episode": None}

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if this policy cannot play such an environment."""

    def warm_up(self) -> None:
        """Load this policy's compiled code, so that no timed episode pays for it."""
        _play_tiny_episode(cast(Hashable, type(self)))

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        episode = Episode(env)
        self.check(episode.settings)
        self._episode, self.evaluations = episode, 0
        self._begin(episode)

    def act(self, observation: Any = None) -> int:
        if self._episode is None:
            raise RuntimeError("call policy.reset(env) after env.reset() and before policy.act()")
        return self._choose(self._episode)

    def _begin(self, episode: "Episode") -> None:
        pass

    def _choose(self, episode: "Episode") -> int:
        raise NotImplementedError


@functools.cache
def _play_tiny_episode(kind: Any) -> None:
    env, policy = PinchingAntennaEnv(n_users=2, n_antennas=2, observation="channel"), kind()
    env.reset(seed=0)
    policy.reset(env)
    policy.act()


class Episode:
    """A live view of an environment, in the form that the kernels take."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        self.env = single_env(env)
        self.settings = self.env.settings
        self.mobile = isinstance(self.settings, MobileSettings)
        self.hold = self.env.actions.hold
        simulator = simulator_of(self.env)
        self.config, self.rules = simulator.row(0).config, simulator.rules
        self.scratch = new_scratch(self.settings.n_users, self.settings.n_waveguides)

    def no_waits(self) -> Ints:
        """A tabu list on which nothing waits: one entry for each user and antenna, and holding."""
        return np.zeros(self.settings.n_users + self.config.active.size + 1, np.int64)
