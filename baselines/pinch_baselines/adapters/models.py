"""Plays a Stable-Baselines3 model as it was trained. Nothing here imports SB3."""

import copy
import dataclasses
import inspect
import math
from typing import Any, Self

import gymnasium
import numpy as np

from pinch_baselines.adapters.model_inputs import OWN_WRAPPERS, Stack, training_of
from pinch_baselines.policy import Network, single_env
from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.env import spaces_of


class ModelPolicy(Network):
    """Repeats the wrappers on its observations, gives masks if it takes them, and carries state."""

    def __init__(self, model: Any) -> None:
        self.name = type(model).__name__
        # The network can be sent to a worker; the model's environment and logger may not.
        self.network = getattr(model, "policy", model)
        self.training = training_of(model)
        self.inputs, self.is_wrapped = self.training.inputs, False
        self.remarks: list[str] = []
        self.shape, self.action_space = (
            model.observation_space.shape,
            getattr(model, "action_space", None),
        )
        if self.shape is None:
            raise ValueError(f"the model takes {model.observation_space}, but here is one flat Box")
        n_frames = math.prod(each.n_frames for each in self.inputs if isinstance(each, Stack))
        self.size = math.prod(self.shape) // n_frames
        n_actions = getattr(self.action_space, "n", 0)
        is_rows = self.size % len(LOOKAHEAD_FEATURES) == 0
        is_rows &= (
            np.array_equal(n_actions, self.size // len(LOOKAHEAD_FEATURES))
            or self.action_space is None
        )
        self.observation = self.training.observation or ("lookahead" if is_rows else "channel")
        self._describe()

    def _describe(self) -> None:
        is_seen = self.training.is_inspected or self.is_wrapped
        unseen = [] if is_seen else ["its training environment could not be inspected for wrappers"]
        self.note = ", ".join([*(each.note for each in self.inputs), *self.remarks, *unseen])

    def remark(self, text: str) -> None:
        self.remarks.append(text)
        self._describe()

    def behind_wrappers(self, settings: Settings) -> Self:
        """A copy for an environment that the user has wrapped as in training."""
        twin = copy.copy(self)
        twin.inputs, twin.is_wrapped = self.inputs[self.training.n_inner :], True
        if self.training.observation is None and self.size not in _sizes(settings).values():
            twin.observation = settings.observation
        twin._describe()
        return twin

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
        self._seed, self._masks = room.knowledge().seed(), None
        if env.has_wrapper_attr("action_masks"):
            self._masks = env.get_wrapper_attr("action_masks")
        self._steps, self._state = 0, None
        self._inputs = [each.started() for each in self.inputs]

    def act(self, observation: Any) -> Any:
        for transform in self._inputs:
            observation = transform(observation)
        if self._inputs:
            observation = observation.reshape(self.shape)
        offered = {"action_masks": self._masks and self._masks(), "state": self._state}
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
        is_number = self.action_space is None or self.action_space.shape == ()
        return int(np.asarray(answer[0]).item()) if is_number else answer[0]

    def _fitted(self, settings: Settings) -> Any:
        """The network, or for a row policy its twin with this system's spaces."""
        refusal = self.training.batch_refusal or (not self.is_wrapped and self.training.refusal)
        if refusal:
            raise ValueError(refusal)
        if self.is_wrapped:
            return self.network
        sizes, actions = _sizes(settings), spaces_of(settings)[1]
        if self.action_space is not None and type(self.action_space) is not type(actions):
            raise ValueError(
                f"the model's actions are {self.action_space}, but here they are {actions}; "
                f"if a wrapper turned one into the other, {OWN_WRAPPERS}"
            )
        fits = sizes.get(self.observation) == self.size
        if fits and self.action_space in (None, actions):
            return self.network
        if hasattr(self.network, "with_spaces") and not self.inputs:
            return self.network.with_spaces(
                *spaces_of(dataclasses.replace(settings, observation=self.observation))
            )
        if fits:
            raise ValueError(f"the model's actions are {self.action_space}, but here {actions}")
        shapes = {(size,): name for name, size in sizes.items()}
        is_stacked = any(self.size % size == 0 for size in sizes.values())
        advice = "; if it stacks frames, model.set_env(...) with its wrappers tells how"
        raise ValueError(
            f"the model takes observations of shape {self.shape}; here are {shapes}"
            + advice * is_stacked
        )


def _sizes(settings: Settings) -> dict[str, int]:
    """Of each observation that this system has."""
    each = {name: dataclasses.replace(settings, observation=name) for name in settings.observations}
    return {name: spaces_of(it)[0].shape[0] for name, it in each.items()}
