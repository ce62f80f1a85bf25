"""What stood between an SB3 model and its environment. Nothing here imports SB3."""

import copy
import dataclasses
import inspect
import re
from collections.abc import Iterator
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium import wrappers

from pinch_env.internal import is_library
from pinch_env.kernels import Floats

# The libraries' classes that change neither what a model sees nor what its actions do.
HARMLESS = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordVideo", "HumanRendering"),
    *("RecordEpisodeStatistics", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Wrapper"),
    *("FlattenObservation", "RewardWrapper", "NormalizeReward", "TransformReward", "ClipReward"),
    *("DummyVecEnv", "SubprocVecEnv", "VecNormalize"),
}
REPEATED = {"VecFrameStack", "FrameStackObservation", "NormalizeObservation", "ActionMasker"}
CHANGING_METHODS = ("reset", "step", "step_wait", "observation", "action", "action_masks")
FEW_OBSERVATIONS = 100


@dataclasses.dataclass(frozen=True)
class Normalise:
    """What `VecNormalize` or `NormalizeObservation` does, with frozen statistics."""

    statistics: Any  # a running mean and variance, or a dict of them
    epsilon: float
    limit: float
    note: str = "normalised"

    @classmethod
    def of(cls, layer: Any, n_steps: int) -> Self:
        """Copy a wrapper's statistics, if they were trained along with so many steps."""
        needed = n_steps / 2 or FEW_OBSERVATIONS
        if not vars(layer).get("training", vars(layer).get("_update_running_mean")):
            needed = min(needed, FEW_OBSERVATIONS)
        statistics = copy.deepcopy(layer.obs_rms)
        for part in statistics.values() if isinstance(statistics, dict) else [statistics]:
            is_set_by_hand = part.count < 1 and part.mean.any()
            if part.count < needed and not is_set_by_hand:
                raise ValueError(
                    f"statistics of {part.count:.0f} observations were never trained with this "
                    "model; call model.set_env(VecNormalize.load(path, venv)) with those that were"
                )
        return cls(statistics, layer.epsilon, vars(layer).get("clip_obs", np.inf))

    def __call__(self, observation: Any, frames: list[Any]) -> Any:
        if isinstance(self.statistics, dict):
            parts = self.statistics.items()
            return observation | {key: self._scaled(observation[key], it) for key, it in parts}
        return self._scaled(observation, self.statistics)

    def _scaled(self, observation: Any, statistics: Any) -> Any:
        shifted = observation.reshape(statistics.mean.shape) - statistics.mean
        spread = np.sqrt(statistics.var + self.epsilon)
        return np.clip(shifted / spread, -self.limit, self.limit).astype(np.float32)


@dataclasses.dataclass(frozen=True)
class Stack:
    """What `VecFrameStack` or `FrameStackObservation` does. `frames` are the episode's so far."""

    n_frames: int
    padding: Any  # what stands before the first frame; None repeats it

    @property
    def note(self) -> str:
        return f"{self.n_frames} frames"

    def __call__(self, observation: Any, frames: list[Any]) -> Any:
        if not frames:
            first = observation if self.padding is None else 0 * observation + self.padding
            frames.extend([first] * self.n_frames)
        frames[:] = [*frames[1:], observation]
        return np.stack(frames)


@dataclasses.dataclass
class Training:
    """What stands between a model and its environment. No wrapper is ever stepped to find out."""

    transforms: list[Normalise | Stack]  # from the environment's observation to the model's
    unknown: list[str]  # Gymnasium's wrappers that cannot be repeated, so that `wrap` must
    n_inner: int = 0  # how many of the transforms were Gymnasium's wrappers
    n_covered: int = 0  # how many of those lay below an unknown one
    mask_function: Any = None  # of an `ActionMasker`
    observation: str | None = None  # None if the environment has gone


def training_of(model: Any) -> Training:
    """Go through the wrappers of a model's environment, from the inside out."""
    training = Training([], [])
    layers = list(layers_of(getattr(model, "env", None)))
    if layers and not vars(layers[-1]).get("closed"):
        training.unknown += _unknown_in_other_rows(layers)
        training.observation = getattr(_settings_in(layers[-1]), "observation", None)
    n_steps, n_envs = steps_trained(model), getattr(model, "n_envs", 1)
    for layer in reversed(layers):
        if not _is_known(layer):
            if hasattr(layer, "num_envs"):
                raise ValueError(
                    f"the model was trained behind {type(layer).__name__}, a vector wrapper that "
                    "cannot be repeated; give evaluate a function that does its work and calls "
                    "model.predict, or if it changes only the reward, call model.set_env without it"
                )
            training.unknown.append(type(layer).__name__)
            training.n_covered = training.n_inner
        elif isinstance(layer, wrappers.NormalizeObservation):
            training.transforms.append(Normalise.of(layer, n_steps // n_envs))
            training.n_inner += 1
        elif isinstance(layer, wrappers.FrameStackObservation):
            padding = None if layer.padding_type == "reset" else layer.padding_value
            training.transforms.append(Stack(layer.stack_size, padding))
            training.n_inner += 1
        elif vars(layer).get("norm_obs"):
            training.transforms.append(Normalise.of(layer, n_steps))
        elif "stacked_obs" in vars(layer):
            training.transforms.append(Stack(layer.stacked_obs.n_stack, 0.0))
        elif "_action_mask_fn" in vars(layer):
            training.mask_function = layer._action_mask_fn
    return training


def layers_of(env: object) -> Iterator[Any]:
    """Yield the vector wrappers from the outside in, and then those of the first environment."""
    while env is not None:
        yield env
        held = vars(env)  # not `hasattr`, which SB3's wrappers forward inwards
        env = held.get("venv") or held.get("env") or next(iter(held.get("envs", ())), None)


def steps_trained(model: object) -> int:
    """Count the steps of a model's last call of `learn`, or of all if the count went on."""
    return int(getattr(model, "num_timesteps", 0) - getattr(model, "_num_timesteps_at_start", 0))


def _settings_in(innermost: Any) -> object:
    if "remotes" not in vars(innermost):
        return getattr(vars(innermost).get("batch", innermost), "settings", None)
    return innermost.get_attr("settings", 0)[0] if innermost.has_attr("settings") else None


def _is_known(layer: object) -> bool:
    """Return whether it is ours or a listed class, or a subclass that changes nothing of one."""
    kinds = type(layer).__mro__
    base = next(kind for kind in kinds if is_library(kind.__module__))
    added = {name for kind in kinds[: kinds.index(base)] for name in vars(kind)}
    is_listed = base.__name__ in HARMLESS | REPEATED or base.__module__.startswith("pinch_")
    masks = vars(layer).get("_action_mask_fn")
    return is_listed and not added.intersection(CHANGING_METHODS) and not _holds_env(masks)


def _holds_env(function: Any) -> bool:
    """Such a function of masks would go on reading the training environment."""
    held = [function]
    if inspect.isfunction(function):
        read = inspect.getclosurevars(function)
        held = [*read.nonlocals.values(), *read.globals.values()]
    return any(isinstance(getattr(each, "__self__", each), gymnasium.Env) for each in held)


def _unknown_in_other_rows(layers: list[Any]) -> list[str]:
    """Name the wrappers in workers, and the unknown ones that only later environments have."""
    if "remotes" in vars(layers[-1]):  # only their names can be fetched
        names = re.findall(r"<(\w+)(?=<| instance)", "".join(layers[-1].env_method("__str__")))
        names = [name for name in names if not name.startswith("PinchingAntenna")]
        return [f"{name} in a worker" for name in dict.fromkeys(names) if name not in HARMLESS]
    rows = [row for layer in layers for row in vars(layer).get("envs", ())[1:]]
    return [type(each).__name__ for row in rows for each in layers_of(row) if not _is_known(each)]


def last_input_of(model: Any) -> Floats | None:
    """Return a model's last input in training, or at least its entries that never changed.

    That is the only trace of a `VecNormalize` that was lost. `load(path, env)` erases the input
    itself. But a constant input scales its weights' gradients from those of the biases, and the
    optimiser of SB3's own MLP keeps the mean squares of both.
    """
    if isinstance(last := getattr(model, "_last_obs", None), np.ndarray):
        return np.ravel(last[0])
    owner: Any = getattr(model, "policy", None)
    owner = getattr(owner, "actor", owner)
    if not type(owner).__module__.startswith(("stable_baselines3", "sb3_contrib")):
        return None
    optimizer = getattr(owner, "optimizer", None)
    extractor = getattr(getattr(owner, "q_net", owner), "features_extractor", None)
    is_plain = type(extractor).__name__ == "FlattenExtractor" and not hasattr(owner, "lstm_actor")
    if not (optimizer and is_plain) or optimizer.defaults.get("weight_decay"):
        return None
    first = next(each for each in owner.modules() if hasattr(each, "in_features"))
    states = [optimizer.state.get(each, {}) for each in (first.weight, first.bias)]
    of_weights, of_biases = (state.get("exp_avg_sq", state.get("square_avg")) for state in states)
    if of_biases is None or not of_biases.sum() > 1e-30:
        return None
    return np.array((of_weights.sum(0) / of_biases.sum()).sqrt().tolist())
