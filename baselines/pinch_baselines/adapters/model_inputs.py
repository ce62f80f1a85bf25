"""What stood between the environment and an SB3 model in training, to be repeated frozen."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers

from pinch_env.kernels import is_observation

Transform = Callable[[Any], Any]
OWN_POLICY = "or write a Policy that prepares its observations"
LOST = (
    "the model was trained on normalised or otherwise altered observations, and has lost the "
    "statistics; call model.set_env(VecNormalize.load(path, venv)), keep vecnormalize.pkl beside "
    f"its zip, {OWN_POLICY}"
)


@dataclasses.dataclass(frozen=True)
class Normalise:
    mean: Any
    spread: Any
    limit: float
    note: str = "normalised"

    def started(self) -> Transform:
        return self._apply

    def _apply(self, observation: Any) -> Any:
        shifted = observation.reshape(self.mean.shape) - self.mean
        return np.clip(shifted / self.spread, -self.limit, self.limit).astype(np.float32)


@dataclasses.dataclass(frozen=True)
class Stack:
    n_frames: int
    padding: Any  # what stands before the first frame; None repeats it

    @property
    def note(self) -> str:
        return f"{self.n_frames} frames"

    def started(self) -> Transform:
        frames: list[Any] = []

        def apply(observation: Any) -> Any:
            if not frames:
                first = observation if self.padding is None else 0 * observation + self.padding
                frames.extend([first] * self.n_frames)
            frames[:] = [*frames[1:], observation]
            return np.stack(frames)

        return apply


def inputs_of(model: Any) -> list[Normalise | Stack]:
    """The steps from the environment's observation to the model's, or a ValueError."""
    inputs: list[Normalise | Stack] = []
    seen, has_normaliser = getattr(model, "_last_obs", None), False
    for layer in _layers(getattr(model, "env", None)):
        own = vars(layer)  # not `hasattr`: SB3's wrappers forward that to the layers inside
        if "norm_obs" in own:
            has_normaliser = True
            if layer.norm_obs:
                inputs.append(_normalise(model, layer.obs_rms, layer.epsilon, layer.clip_obs))
                seen = own.get("old_obs")
        elif hasattr(own.get("stacked_obs"), "n_stack"):
            inputs.append(Stack(layer.stacked_obs.n_stack, 0.0))
        elif isinstance(layer, wrappers.NormalizeObservation):
            inputs.append(_normalise(model, layer.obs_rms, layer.epsilon, np.inf))
            seen = None
        elif isinstance(layer, wrappers.FrameStackObservation):
            padding = None if layer.padding_type == "reset" else layer.padding_value
            inputs.append(Stack(layer.stack_size, padding))
        elif isinstance(layer, wrappers.FlattenObservation):
            continue
        elif isinstance(layer, gymnasium.ObservationWrapper | gymnasium.ActionWrapper):
            raise ValueError(
                f"the model was trained behind {type(layer).__name__}, which cannot be "
                f"repeated here; train without it, {OWN_POLICY}"
            )
    if not (_is_observation(seen) if has_normaliser or inputs else is_raw(model)):
        raise ValueError(LOST)
    return inputs[::-1]


def is_raw(model: Any) -> bool:
    """Whether nothing shows that the model's observations were altered."""
    if (last := getattr(model, "_last_obs", None)) is not None:
        return _is_observation(last)
    # On-policy models keep an unnormalised observation only if `VecNormalize` wrapped them.
    return getattr(model, "_last_original_obs", None) is None or hasattr(model, "buffer_size")


def _is_observation(batch: Any) -> bool:
    return not isinstance(batch, np.ndarray) or not batch.size or is_observation(batch[0].ravel())


def _layers(env: Any) -> Iterator[Any]:
    """From the outside in, through the vector wrappers and then the first environment's."""
    while env is not None:
        yield env
        own = vars(env)
        if "remotes" in own and any(env.env_is_wrapped(gymnasium.ActionWrapper)):
            raise ValueError(f"the model's actions pass through a wrapper; remove it, {OWN_POLICY}")
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", ())), None)


def _normalise(model: Any, statistics: Any, epsilon: float, limit: float) -> Normalise:
    if statistics.count < 2 and getattr(model, "num_timesteps", 0):  # a new, empty wrapper
        raise ValueError(LOST)
    return Normalise(statistics.mean.copy(), np.sqrt(statistics.var + epsilon), limit)
