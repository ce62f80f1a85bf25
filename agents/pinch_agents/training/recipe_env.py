"""The environment of a training run: with the recipe's hints and reward, and no needless infos."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd

from pinch_agents.hints.hints import Hints, count_columns
from pinch_agents.recipe import Recipe
from pinch_agents.steering import Choices, steering_of
from pinch_agents.training.vec_env import PinchingAntennaVecEnv
from pinch_env import Settings
from pinch_env.internal import BatchStep, box_of, knowledge_of, layout_of, size_of
from pinch_env.kernels import Floats, Floats32


def hinted_space(settings: Settings, hints: Sequence[str]) -> gymnasium.Space[Floats32]:
    return box_of(hinted_size(settings, hints))


def hinted_size(settings: Settings, hints: Sequence[str]) -> int:
    return size_of(layout_of(settings)) + settings.n_actions * count_columns(hints)


class RecipeVecEnv(PinchingAntennaVecEnv):
    def __init__(self, recipe: Recipe, settings: Settings) -> None:
        env_id = f"pinch_env:PinchingAntenna{type(settings).__name__.removesuffix('Settings')}-v0"
        super().__init__(recipe.n_envs, env_id, num_threads=recipe.threads, _settings=settings)
        self.observation_space = hinted_space(settings, recipe.hints)
        self._recipe = recipe
        self._room = knowledge_of(self.batch)
        self._hints = Hints(recipe.hints, self._room) if recipe.hints else None
        self._steering = steering_of(recipe.network, settings)
        self.action_space = self._steering.space
        is_normalised = settings.slides and settings.observation == "relative"
        self._rewards = RunningMeanStd() if is_normalised else None
        # Most of a score that remembers is the last one's, and no action's merit.
        self._inherited = 1 - self._room.rules.forgetting if settings.has_mean_rates else 0

    def step_async(self, actions: Choices) -> None:
        super().step_async(self._steering.actions(actions, self._observations))

    def _step_batch(self) -> BatchStep:
        """Take the actions for as long as the steering holds them, and add the rewards up."""
        total = np.zeros(self.num_envs)
        self._last_scores = np.zeros(self.num_envs)
        for _ in range(self._steering.held_steps):
            self._last_scores += self._room.all_known.outcome.score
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
            (self._room.all_known.outcome.n_members == 0).sum(1) if self._recipe.idle_penalty else 0
        )
        paid: Floats = self._recipe.reward_scale * rewards - self._recipe.idle_penalty * n_idle
        return paid + shaping

    def _by_row(self, infos: dict[str, Any]) -> list[dict[str, Any]]:
        key = "TimeLimit.truncated"  # all that SB3 reads
        return [{key: value} for value in infos[key].tolist()] if key in infos else []
