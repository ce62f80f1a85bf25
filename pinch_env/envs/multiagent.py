"""One environment, as PettingZoo's agents see it. `parallel_env` makes one."""

from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from pinch_env.arrays import Floats32
from pinch_env.envs.single import BaseEnv
from pinch_env.envs.spaces import box_of
from pinch_env.envs.vector import SHARED
from pinch_env.rendering.viewer import RENDER_FPS, RENDER_MODES

Observations = dict[str, Floats32]
Infos = dict[str, dict[str, Any]]
TeamStep = tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]
TEST_OPTION = (
    "options"  # the reset option by which PettingZoo's own test asks whether any are taken
)


class Team(ParallelEnv):  # type: ignore[misc]  # PettingZoo ships no types
    """`env` is the Gymnasium environment, whose action is the agents' actions end to end.

    Its `settings` and each keyword are attributes of the team too.
    """

    metadata = {"name": "pinch_env", "render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, env: gymnasium.Env[Floats32, Any]) -> None:
        settings = cast(BaseEnv, env.unwrapped).settings
        if settings.sizes["C"]:
            raise ValueError("controls belong to no waveguide, so no agent could set them")
        self.env = env
        self.possible_agents = [f"waveguide_{k}" for k in range(settings.n_waveguides)]
        self.agents: list[str] = []
        self.state_space = env.observation_space
        size = gymnasium.spaces.flatdim(env.observation_space) + settings.n_waveguides
        self.observation_spaces = {agent: box_of(size) for agent in self.possible_agents}
        self.action_spaces = {
            agent: _space_of_one_waveguide(settings.n_antennas, settings.slides)
            for agent in self.possible_agents
        }
        self._identities = np.eye(settings.n_waveguides, dtype=np.float32)
        self._state: Floats32 | None = None

    def __getattr__(self, name: str) -> Any:
        if name not in SHARED:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.env.unwrapped, name)

    def __setattr__(self, name: str, value: object) -> None:
        """A keyword goes to the environment, and takes effect at its next reset."""
        if name in SHARED:
            setattr(self.env.unwrapped, name, value)
        else:
            super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """SuperSuit makes its batch of copies, which must not all draw the same drops."""
        self.__dict__.update(state)
        self.env.unwrapped.np_random = np.random.default_rng()

    def observation_space(self, agent: str) -> gymnasium.Space[Floats32]:
        """Return one agent's observation space."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        """Return one agent's action space."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[Observations, Infos]:
        """Begin an episode. Return each agent's observation and info."""
        own = {name: value for name, value in (options or {}).items() if name != TEST_OPTION}
        self._state, info = self.env.reset(seed=seed, options=own)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(info)

    def step(self, actions: Mapping[str, ArrayLike]) -> TeamStep:
        """Take each agent's action. The last step tells all their outcome, and empties `agents`."""
        if not self.agents:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        self._state, reward, terminated, truncated, info = self.env.step(self._joined(actions))
        if terminated or truncated:
            self.agents = []
        return (
            self._observations(),
            dict.fromkeys(self.possible_agents, float(reward)),
            dict.fromkeys(self.possible_agents, terminated),
            dict.fromkeys(self.possible_agents, truncated),
            self._infos(info),
        )

    def state(self) -> Floats32:
        """Return the one environment's observation, for a central critic."""
        if self._state is None:
            raise gymnasium.error.ResetNeeded("no episode has started; call reset() first")
        return self._state.copy()

    def render(self) -> object:
        """Render the one environment."""
        return self.env.render()

    def close(self) -> None:
        """Close the one environment."""
        self.env.close()

    def _joined(self, actions: Mapping[str, ArrayLike]) -> ArrayLike:
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            raise ValueError(
                f"actions must be a dict with one for each of {', '.join(self.agents)}"
            )
        for agent, action in actions.items():
            shape = self.action_spaces[agent].shape
            if np.shape(action) != shape:
                raise ValueError(
                    f"{agent}'s action must have shape {shape}, not {np.shape(action)}"
                )
        return np.concatenate([actions[agent] for agent in self.agents])

    def _observations(self) -> Observations:
        pairs = zip(self.possible_agents, self._identities, strict=True)
        return {agent: np.append(self.state(), identity) for agent, identity in pairs}

    def _infos(self, info: dict[str, Any]) -> Infos:
        return {agent: dict(info) for agent in self.possible_agents}


def _space_of_one_waveguide(count: int, slides: bool) -> gymnasium.Space[Any]:
    if slides:
        return gymnasium.spaces.Box(-1, 1, (count,), np.float32)
    # For MultiBinary, SB3 gives floats, which SuperSuit cannot regroup.
    return gymnasium.spaces.MultiDiscrete([2] * count)
