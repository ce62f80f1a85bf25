"""Finds out by experiment whether a wrapper changes what a model sees or does.

A copy of the wrapper is put around a watched environment of its own, and played at random.
"""

import contextlib
import copy
import functools
import io
from typing import Any
from unittest import mock

import gymnasium
import numpy as np

from pinch_env import Settings
from pinch_env.env import env_of

STEPS = 400
# These are known to pass everything through, and a copy of them would write to the same files.
ONLY_WATCH = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordVideo", "HumanRendering"),
    *("RecordEpisodeStatistics", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
}


class _Watched(gymnasium.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.actions_taken: list[Any] = []

    def reset(self, **start: Any) -> Any:
        observation, info = self.env.reset(**start)
        self.shown = observation.copy()
        return observation, info

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self.actions_taken.append(np.copy(action))
        self.shown = result[0].copy()
        return result

    def __getattr__(self, name: str) -> Any:
        """As the bare environment, which the wrapper may have been given, has its attributes."""
        return getattr(self.env, name) if name != "env" else super().__getattribute__(name)


class Alters:
    """`isinstance(wrapper, Alters())` runs the experiment.

    `VecEnv.env_is_wrapped` asks just that of each wrapper, and is the only way into a worker.
    """

    def __instancecheck__(self, wrapper: Any) -> bool:
        return alters(wrapper)


def alters(wrapper: Any, settings: Settings | None = None) -> bool:
    """For Gymnasium's wrappers, and with `settings` for SB3's. Doubt counts as a change."""
    kind = type(wrapper)
    if kind.__name__ in ONLY_WATCH and kind.__module__.startswith(
        ("gymnasium", "stable_baselines3")
    ):
        return False
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            if settings is None:
                return not _passes_through(wrapper)
            return not _batch_passes_through(wrapper, settings)
    except Exception:  # whatever a user's wrapper may raise
        return True


def _copy_around(wrapper: Any, replaced: dict[int, Any]) -> Any:
    twin = object.__new__(type(wrapper))
    memo = replaced | {id(wrapper): twin}
    for name, value in vars(wrapper).items():
        try:
            vars(twin)[name] = copy.deepcopy(value, memo)
        except Exception:  # an open file or a logger, which must not hear of this experiment
            vars(twin)[name] = mock.MagicMock()
    return twin


def _passes_through(wrapper: Any) -> bool:
    inner = _Watched(env_of(wrapper.unwrapped.settings))
    twin = _copy_around(wrapper, {id(wrapper.unwrapped): inner.env, id(wrapper.env): inner})
    inner.action_space.seed(0)
    seen, _ = twin.reset(seed=0)
    for _ in range(STEPS):
        masks = twin.get_wrapper_attr("action_masks")() if hasattr(inner, "action_masks") else None
        if not _is_faithful(inner, seen, masks):
            return False
        action = inner.action_space.sample()
        seen, _, terminated, truncated, _ = twin.step(copy.copy(action))
        if not _took(inner, action):
            return False
        if terminated or truncated:
            seen, _ = twin.reset()
    return True


def _batch_passes_through(wrapper: Any, settings: Settings) -> bool:
    from stable_baselines3.common.vec_env import DummyVecEnv

    rows = [_Watched(env_of(settings)) for _ in range(wrapper.num_envs)]
    inner = DummyVecEnv([functools.partial(rows.__getitem__, i) for i in range(len(rows))])
    twin = _copy_around(wrapper, {id(wrapper.venv): inner})
    inner.seed(0)
    rows[0].action_space.seed(0)
    seen = twin.reset()
    for _ in range(max(STEPS // len(rows), settings.episode_steps + 1)):
        masks = (
            twin.env_method("action_masks")
            if hasattr(rows[0], "action_masks")
            else [None] * len(rows)
        )
        if not all(map(_is_faithful, rows, seen, masks)):
            return False
        actions = np.array([rows[0].action_space.sample() for _ in rows])
        seen = twin.step(actions.copy())[0]
        if not all(map(_took, rows, actions)):
            return False
    return True


def _is_faithful(inner: _Watched, seen: Any, masks: Any) -> bool:
    same_masks = masks is None or np.array_equal(masks, inner.action_masks())
    return same_masks and np.array_equal(seen, inner.shown)


def _took(inner: _Watched, action: Any) -> bool:
    taken, inner.actions_taken = inner.actions_taken, []
    return len(taken) == 1 and np.array_equal(taken[0], action)
