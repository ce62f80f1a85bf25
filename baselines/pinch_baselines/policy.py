"""What a policy is, and the base of those that read what the controller knows."""

import copy
from typing import Any, Protocol, Self, runtime_checkable

import gymnasium

from pinch_env import Knowledge, MobileSettings, PinchingAntennaEnv, Settings

LEAST_GAIN = 1e-9  # a smaller rise of a score is rounding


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


def users_walk(settings: Settings) -> bool:
    return isinstance(settings, MobileSettings)


class Network:
    """A policy that scores all actions, and takes the best or samples. The report says which."""

    samples = False
    note = ""  # what else the report should say of how it is played

    def sampling(self) -> Self:
        """A copy that samples, with a seed that follows from the room."""
        twin = copy.copy(self)
        twin.samples = True
        return twin


class Baseline:
    """A policy that ignores the observation. It is handed the `Knowledge`, and nothing else."""

    name = ""
    evaluations: int | None = 0
    scored_at_end = False  # whether only its last state counts, and none that it passed
    _room: Knowledge | None = None
    _is_counted = True  # whether `evaluations` misses none

    def __getstate__(self) -> dict[str, Any]:
        """Its options. Whatever belongs to an episode has an underscore, and stays behind."""
        state = vars(self).items()
        return {name: value for name, value in state if name[0] != "_" and name != "evaluations"}

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if this policy cannot play such an environment."""

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        room = single_env(env).knowledge()
        self.check(room.settings)
        self._room, self.evaluations = room, 0
        self._begin(room)

    def act(self, observation: Any = None) -> int:
        if self._room is None:
            raise RuntimeError("call policy.reset(env) after env.reset() and before policy.act()")
        return self._choose(self._room)

    def _begin(self, room: Knowledge) -> None:
        pass

    def _choose(self, room: Knowledge) -> int:
        raise NotImplementedError

    def _count(self, evaluations: int) -> None:
        self.evaluations = (self.evaluations or 0) + int(evaluations)
