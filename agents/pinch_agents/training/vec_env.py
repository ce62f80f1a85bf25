"""Stable-Baselines3's `VecEnv` on the batched environment."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from pinch_agents.action_maps import Choices, action_map_of
from pinch_agents.hints.hints import Hints, count_columns
from pinch_agents.recipe import Recipe
from pinch_agents.training.slots import training_batch
from pinch_env import PinchingAntennaVectorEnv, Settings
from pinch_env.internal import (
    BaseVectorEnv,
    BatchRow,
    BatchStep,
    box_of,
    knowledge_of,
    layout_of,
    size_of,
    true_scores,
)
from pinch_env.kernels import Bools, Floats, Floats32, Ints


class PinchingAntennaVecEnv(VecEnv):
    """Our batch as SB3's `VecEnv`, with action masks and `Monitor`'s episode statistics.

    Args:
        num_envs: The number of environments.
        env_id: One of our ids, or one that you registered.
        **keywords: Those of the batched environment, which is kept as `batch`.
    """

    def __init__(
        self, num_envs: int, env_id: str = "pinch_env:PinchingAntenna-v0", **keywords: Any
    ) -> None:
        # SB3 resets in the same step. Doing that here gives each row its own last info.
        batch = gymnasium.make_vec(env_id, num_envs, autoreset_mode="Disabled", **keywords)
        if not isinstance(batch, BaseVectorEnv):
            raise ValueError(f"{env_id!r} is not a pinching-antenna environment")
        self._adopt(batch)

    def _adopt(self, batch: BaseVectorEnv) -> None:
        self.batch = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)
        self.metadata["render_fps"] = batch.metadata["render_fps"]
        self._returns = np.zeros(batch.num_envs)
        self._length = 0
        self._created = time.monotonic()

    def reset(self) -> Floats32:
        names = set(self._options[0])
        if any(set(options) != names for options in self._options):
            raise ValueError("every row's reset options must have the same keys")
        options = {name: [row[name] for row in self._options] for name in names}
        observations, infos = self.batch.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros(self.num_envs)
        self._length, self.reset_infos = 0, self._by_row(infos)
        return self._shown(observations)

    def step_async(self, actions: Ints | Floats) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch_infos = self._step_batch()
        observations = self._shown(observations)
        infos = self._by_row(batch_infos | {"TimeLimit.truncated": truncated & ~terminated})
        self._returns = self._returns + rewards
        self._length += 1
        rewards = self._paid(rewards)
        done = terminated | truncated
        if done.any():  # all rows start together and last equally long
            length = self._length
            elapsed = time.monotonic() - self._created
            for info, last, total in zip(infos, observations, self._returns, strict=True):
                info["terminal_observation"] = last
                info["episode"] = {"r": float(total), "l": length, "t": elapsed}
            observations, reset_infos = self.batch.reset()
            observations = self._shown(observations)
            self._returns = np.zeros(self.num_envs)
            self._length, self.reset_infos = 0, self._by_row(reset_infos)
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Bools:
        """Tell which actions may be taken now.

        Returns:
            (num_envs, A) True for each of those.
        """
        if not isinstance(self.batch, PinchingAntennaVectorEnv):
            raise AttributeError("antennas that slide have no action_masks")
        return self.batch.action_masks()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        rows = self._rows(indices)
        if method_name == "action_masks":  # asked at each step, and faster all at once
            return list(self.action_masks()[rows])
        if method_name == "set_wrapper_attr":
            self._check_all(rows)
            return [self.batch._set_in_all_rows(*args, **kwargs)] * self.num_envs
        if method_name == "get_wrapper_attr":
            (name,) = *args, *kwargs.values()
            return self.get_attr(name, rows)
        found = (getattr(BatchRow(self.batch, row), method_name) for row in rows)
        return [each(*args, **kwargs) if callable(each) else each for each in found]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = (BatchRow(self.batch, row) for row in self._rows(indices))
        return [getattr(row if hasattr(row, attr_name) else self.batch, attr_name) for row in rows]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set `settings`, or one of them, from the next episode on."""
        self._check_all(self._rows(indices))
        self.batch._set_in_all_rows(attr_name, value)

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        """As a list takes them, so −1 is the last."""
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def _check_all(self, rows: list[int]) -> None:
        if sorted(rows) != list(range(self.num_envs)):
            raise AttributeError("cannot set an attribute for some rows: all share their settings")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # SB3 asks for Monitor to learn whether infos carry episode statistics, which they do.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def close(self) -> None:
        self.batch.close()

    def _step_batch(self) -> BatchStep:
        return self.batch.step(self._actions)

    def _shown(self, observations: Floats32) -> Floats32:
        return observations

    def _paid(self, rewards: Floats) -> Floats:
        return rewards

    def _by_row(self, infos: dict[str, Any]) -> list[dict[str, Any]]:
        columns = {
            key: values.tolist() if values.ndim == 1 else values
            for key, values in infos.items()
            if not key.startswith("_")
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def hinted_space(settings: Settings, hints: Sequence[str]) -> gymnasium.Space[Floats32]:
    return box_of(hinted_size(settings, hints))


def hinted_size(settings: Settings, hints: Sequence[str]) -> int:
    """Count the numbers of an observation with these hints."""
    return size_of(layout_of(settings)) + settings.n_actions * count_columns(hints)


class RecipeVecEnv(PinchingAntennaVecEnv):
    """The environment of a run, with the recipe's hints and reward, and no needless infos."""

    def __init__(self, recipe: Recipe, settings: Settings) -> None:
        self._adopt(training_batch(recipe, settings))
        settings = self.batch.settings
        self.observation_space = hinted_space(settings, recipe.hints)
        self._recipe = recipe
        self._knowledge = knowledge_of(self.batch)
        self._hints = Hints(recipe.hints, self._knowledge) if recipe.hints else None
        self._action_map = action_map_of(recipe.network, settings)
        self.action_space = self._action_map.space
        is_normalised = settings.slides and settings.observation == "relative"
        self._rewards = RunningMeanStd() if is_normalised else None
        # Most of a score that remembers is the last one's, and no action's merit.
        self._inherited = 1 - self._knowledge.rules.forgetting if settings.has_mean_rates else 0

    def step_async(self, actions: Choices) -> None:
        super().step_async(self._action_map.actions(actions, self._observations))

    def _step_batch(self) -> BatchStep:
        """Take the actions for as long as the action map holds them, and add the rewards up."""
        total = np.zeros(self.num_envs)
        self._last_scores = np.zeros(self.num_envs)
        for _ in range(self._action_map.held_steps):
            self._last_scores += true_scores(self.batch)
            observations, rewards, terminated, truncated, infos = super()._step_batch()
            total += rewards
            if (terminated | truncated).any():
                break
        return observations, total, terminated, truncated, infos

    def _shown(self, observations: Floats32) -> Floats32:
        self._observations = observations
        return self._hints(observations) if self._hints else observations

    def _paid(self, rewards: Floats) -> Floats:
        if self._inherited and self.batch.settings.reward in ("score", "sum_rate"):
            rewards = rewards - self._inherited * self._last_scores
        if self._rewards is not None:
            self._rewards.update(rewards)
            rewards = (rewards - self._rewards.mean) / np.sqrt(self._rewards.var + 1e-12)
        shaping = self._recipe.shaping * self._hints.memory.shaping if self._hints else 0
        n_idle = (
            (self._knowledge.all_known.outcome.n_members == 0).sum(1)
            if self._recipe.idle_penalty
            else 0
        )
        paid: Floats = self._recipe.reward_scale * rewards - self._recipe.idle_penalty * n_idle
        return paid + shaping

    def _by_row(self, infos: dict[str, Any]) -> list[dict[str, Any]]:
        key = "TimeLimit.truncated"  # all that SB3 reads
        return [{key: value} for value in infos[key].tolist()] if key in infos else []
