"""Stable-Baselines3's `VecEnv` on the batched environment."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from pinch_env import PinchingAntennaVectorEnv
from pinch_env.core.types import Bools, Floats32


class PinchingAntennaVecEnv(VecEnv):
    """`num_envs` rooms for SB3, with action masks and `Monitor`'s episode statistics.

    Keywords go to the batched environment, which is kept as `batch`.
    """

    def __init__(
        self, num_envs: int, env_id: str = "pinch_env:PinchingAntenna-v0", **keywords: Any
    ) -> None:
        # SB3 resets in the same step. Doing that here gives each row its own last info.
        batch = gymnasium.make_vec(env_id, num_envs, autoreset_mode="Disabled", **keywords)
        if not isinstance(batch, PinchingAntennaVectorEnv):
            raise ValueError(f"{env_id!r} is not a pinching-antenna environment")
        self.batch = batch
        super().__init__(num_envs, batch.single_observation_space, batch.single_action_space)
        self._returns = np.zeros(num_envs)
        self._created = time.monotonic()

    def reset(self) -> Floats32:
        names = set(self._options[0])
        if any(set(options) != names for options in self._options):
            raise ValueError("every row's reset options must have the same keys")
        options = {name: [row[name] for row in self._options] for name in names}
        observations, infos = self.batch.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self.reset_infos = _by_row(infos)
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch_infos = self.batch.step(self._actions)
        infos = _by_row(batch_infos | {"TimeLimit.truncated": truncated})
        self._returns += rewards
        done = terminated | truncated
        if done.any():  # all rows start together and last equally long
            length, elapsed = self.batch.settings.episode_steps, time.monotonic() - self._created
            for info, last, total in zip(infos, observations, self._returns, strict=True):
                info["terminal_observation"] = last
                info["episode"] = {"r": float(total), "l": length, "t": elapsed}
            observations, reset_infos = self.batch.reset()
            self._returns[:] = 0
            self.reset_infos = _by_row(reset_infos)
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Bools:
        """(num_envs, A) True for each action that may be taken now."""
        return self.batch.action_masks()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"rows have 'action_masks' and 'render', not {method_name!r}")
        results = getattr(self.batch, method_name)(*args, **kwargs)
        return [results[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self.batch, name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the rows share fixed settings")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # SB3 asks for Monitor to learn whether infos carry episode statistics, which they do.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def close(self) -> None:
        self.batch.close()


def _by_row(infos: dict[str, Any]) -> list[dict[str, Any]]:
    columns = {
        key: values.tolist() if values.ndim == 1 else values
        for key, values in infos.items()
        if not key.startswith("_")
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
