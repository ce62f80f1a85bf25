"""The wrappers of SB3 and Gymnasium that a model's observations go through again, frozen."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

Transform = Callable[[Any], Any]
OWN_WRAPPERS = "give evaluate your wrappers as wrap=lambda env: ..."
LOST = (
    "the model was trained on normalised or otherwise altered observations, and has lost the "
    "statistics; call model.set_env(VecNormalize.load(path, venv)), keep vecnormalize.pkl beside "
    f"its zip, or {OWN_WRAPPERS}"
)
FEW_OBSERVATIONS = 100


@dataclasses.dataclass(frozen=True)
class Normalise:
    statistics: Any  # a running mean and variance, or a dict of them
    epsilon: float
    limit: float
    note: str = "normalised"

    @classmethod
    def of(cls, layer: Any, n_steps: int | None) -> "Normalise":
        """From `VecNormalize` or `NormalizeObservation`, which should have seen so many steps."""
        own = vars(layer)
        is_updating = own.get("training", own.get("_update_running_mean"))
        needed = FEW_OBSERVATIONS if n_steps is None else n_steps / 2
        if not is_updating:
            needed = min(needed, FEW_OBSERVATIONS)
        statistics = copy.deepcopy(layer.obs_rms)
        note = cls.note
        for part in statistics.values() if isinstance(statistics, dict) else [statistics]:
            is_set_by_hand = part.count < 1 and part.mean.any()
            if part.count < needed and not is_set_by_hand:
                training = "restored weights" if n_steps is None else f"{n_steps} steps of training"
                raise ValueError(
                    f"statistics of {part.count:.0f} observations are too young for {training}: "
                    f"{LOST}"
                )
            if part.count < FEW_OBSERVATIONS and not (n_steps or is_set_by_hand):
                note = "normalised by nearly empty statistics, which are wrong for trained weights"
        return cls(statistics, layer.epsilon, own.get("clip_obs", np.inf), note)

    @property
    def mean(self) -> Any:
        return getattr(self.statistics, "mean", None)

    def started(self) -> Transform:
        return lambda observation: self._apply(observation, self.statistics)

    def _apply(self, observation: Any, statistics: Any) -> Any:
        if isinstance(statistics, dict):
            parts = statistics.items()
            return observation | {key: self._apply(observation[key], own) for key, own in parts}
        shifted = observation.reshape(statistics.mean.shape) - statistics.mean
        spread = np.sqrt(statistics.var + self.epsilon)
        return np.clip(shifted / spread, -self.limit, self.limit).astype(np.float32)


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
