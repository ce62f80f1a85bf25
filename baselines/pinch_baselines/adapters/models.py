"""Plays a Stable-Baselines3 model as it was trained. Nothing here imports SB3."""

import dataclasses
import inspect
import math
from typing import Any, Self

import gymnasium
import numpy as np

from pinch_baselines.adapters.model_inputs import Stack, inputs_of
from pinch_baselines.policy import Network, single_env
from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.kernels import observation_space


class ModelPolicy(Network):
    """Repeats the wrappers on its observations, gives masks if it takes them, and carries state."""

    def __init__(self, model: Any) -> None:
        self.name = type(model).__name__
        # The network can be sent to a worker; the model's environment and logger may not.
        self.network = getattr(model, "policy", model)
        self.inputs = inputs_of(model)
        self.note = ", ".join(each.note for each in self.inputs)
        self.shape = model.observation_space.shape
        if self.shape is None:
            raise ValueError(f"the model takes {model.observation_space}, but here is one flat Box")
        n_frames = math.prod(each.n_frames for each in self.inputs if isinstance(each, Stack))
        self.size = math.prod(self.shape) // n_frames
        self.n_actions = getattr(getattr(model, "action_space", None), "n", None)
        is_rows = self.size % len(LOOKAHEAD_FEATURES) == 0
        is_rows &= self.n_actions in (None, self.size // len(LOOKAHEAD_FEATURES))
        self.observation = "lookahead" if is_rows else "channel"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    def sampling(self) -> Self:
        if hasattr(self.network, "q_net") or hasattr(self.network, "quantile_net"):
            raise ValueError("a Q-network gives values and no distribution, so it cannot sample")
        return super().sampling()

    def check(self, settings: Settings) -> None:
        self._fitted(settings)

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        room = single_env(env)
        if room.settings.observation != self.observation:
            raise ValueError(f"the model needs observation={self.observation!r}")
        self._network = self._fitted(room.settings)
        self._takes = inspect.signature(self._network.predict).parameters
        self._masks, self._seed = room.action_masks, room.knowledge().seed()
        self._steps, self._state = 0, None
        self._inputs = [each.started() for each in self.inputs]

    def act(self, observation: Any) -> int:
        for transform in self._inputs:
            observation = transform(observation)
        if self._inputs:
            observation = observation.reshape(self.shape)
        offered = {"action_masks": self._masks(), "state": self._state}
        offered["episode_start"] = np.array([self._steps == 0])
        keywords = {name: value for name, value in offered.items() if name in self._takes}
        self._steps += 1
        if self.samples:
            import torch

            with torch.random.fork_rng():
                torch.manual_seed((self._seed + self._steps) % 2**63)
                answer = self._network.predict(observation, deterministic=False, **keywords)
        else:
            answer = self._network.predict(observation, deterministic=True, **keywords)
        self._state = answer[1] if len(answer) > 1 else None
        return int(np.asarray(answer[0]).item())

    def _fitted(self, settings: Settings) -> Any:
        """The network, or for a row policy its twin with this system's spaces."""
        sizes = {
            name: observation_space(dataclasses.replace(settings, observation=name))
            for name in ("channel", "lookahead")
        }
        space = sizes[self.observation]
        if space.shape == (self.size,) and self.n_actions in (None, settings.n_actions):
            return self.network
        if hasattr(self.network, "with_spaces") and not self.inputs:
            return self.network.with_spaces(space, gymnasium.spaces.Discrete(settings.n_actions))
        shapes = {space.shape: name for name, space in sizes.items()}
        is_stacked = any(self.size % shape[0] == 0 for shape in shapes)
        advice = "; if it stacks frames, model.set_env(...) with its wrappers tells how"
        raise ValueError(
            f"the model takes observations of shape {self.shape}; here are {shapes}"
            + advice * is_stacked
        )
