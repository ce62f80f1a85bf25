"""What stood between the environment and an SB3 model in training, to be repeated frozen."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import wrappers

from pinch_baselines.adapters.wrapper_probe import Alters, alters
from pinch_baselines.support.identity import is_library
from pinch_env import Settings
from pinch_env.kernels import is_observation, progress_of

Transform = Callable[[Any], Any]
OWN_WRAPPERS = "give evaluate your wrappers as wrap=lambda env: ..."
ALTERED = "the model was trained behind {}, which changes what it sees or does; {}"
LOST = (
    "the model was trained on normalised or otherwise altered observations, and has lost the "
    "statistics; call model.set_env(VecNormalize.load(path, venv)), keep vecnormalize.pkl beside "
    f"its zip, or {OWN_WRAPPERS}"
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


class Training(NamedTuple):
    """What could be seen of a model's training environment."""

    inputs: list[Normalise | Stack]  # the steps from the environment's observation to the model's
    n_inner: int  # how many of the first were Gymnasium's wrappers, which `wrap` replaces
    refusal: str  # why it cannot be played without `wrap`, if so
    batch_refusal: str  # the same for SB3's wrappers, which `wrap` does not replace
    is_inspected: bool
    observation: str | None


def training_of(model: Any) -> Training:
    layers = list(_layers(getattr(model, "env", None)))
    settings = _settings_below(layers)
    inputs: list[Normalise | Stack] = []
    seen, has_normaliser, n_outer = getattr(model, "_last_obs", None), False, 0
    altering: dict[bool, list[str]] = {False: [], True: []}  # by whether it wraps a batch
    for layer in layers:
        own, kind = vars(layer), type(layer)  # not `hasattr`: SB3's wrappers forward that inwards
        is_sb3s = kind.__module__.startswith("stable_baselines3")
        if is_sb3s and "norm_obs" in own:
            has_normaliser = True
            if layer.norm_obs:
                inputs.append(_normalise(model, layer.obs_rms, layer.epsilon, layer.clip_obs))
                seen = own.get("old_obs")
        elif is_sb3s and "stacked_obs" in own:
            inputs.append(Stack(layer.stacked_obs.n_stack, 0.0))
        elif kind is wrappers.NormalizeObservation:
            inputs.append(_normalise(model, layer.obs_rms, layer.epsilon, np.inf))
            seen = None
        elif kind is wrappers.FrameStackObservation:
            padding = None if layer.padding_type == "reset" else layer.padding_value
            inputs.append(Stack(layer.stack_size, padding))
        elif settings is not None and (name := _if_altering(layer, settings)):
            altering["venv" in own].append(name)
        n_outer = len(inputs) if is_sb3s or "venv" in own else n_outer
    advice = OWN_WRAPPERS, "write a Policy that repeats it"
    refusals = [
        ALTERED.format(", ".join(names), remedy) if names else ""
        for names, remedy in zip(altering.values(), advice, strict=True)
    ]
    if not (_is_observation(seen) if has_normaliser or inputs else is_raw(model)):
        refusals[0] = refusals[0] or LOST
    about = settings is not None, settings.observation if settings else None
    return Training(inputs[::-1], len(inputs) - n_outer, refusals[0], refusals[1], *about)


def _if_altering(layer: Any, settings: Settings) -> str | None:
    """The name of a layer that changes what the model sees or does."""
    if "remotes" in vars(layer):
        is_altered = any(layer.env_is_wrapped(Alters()))
        return f"a wrapper of {layer.env_method('__str__', indices=0)[0]}" if is_altered else None
    if isinstance(layer, gymnasium.Wrapper):
        return type(layer).__name__ if alters(layer) else None
    if rows := vars(layer).get("envs"):  # the first row's wrappers are layers of their own
        first = {type(each) for each in _layers(rows[0])}
        others = {type(it): it for row in rows[1:] for it in _layers(row) if type(it) not in first}
        return next(filter(None, (_if_altering(it, settings) for it in others.values())), None)
    if "venv" in vars(layer):
        return type(layer).__name__ if alters(layer, settings) else None
    overrides = ("reset", "step", "step_wait", "action_masks")  # in a user's subclass of ours
    is_own = [not is_library(getattr(type(layer), n, int).__module__) for n in overrides]
    return f"its own subclass {type(layer).__name__}" if any(is_own) else None


def _settings_below(layers: list[Any]) -> Settings | None:
    """None if the environment is gone, closed in a worker, or none of ours."""
    if not layers or vars(layers[-1]).get("closed"):
        return None
    last = layers[-1]
    if "remotes" in vars(last):
        return last.get_attr("settings", 0)[0] if last.has_attr("settings") else None
    settings = getattr(
        last if isinstance(last, gymnasium.Env) else vars(last).get("batch"), "settings", None
    )
    return settings if isinstance(settings, Settings) else None


def is_raw(model: Any) -> bool:
    """Whether nothing shows that the model's observations were altered."""
    if (last := getattr(model, "_last_obs", None)) is not None:
        return _is_observation(last)
    if (original := getattr(model, "_last_original_obs", None)) is None:
        return True
    if not hasattr(model, "buffer_size"):  # an on-policy model keeps one only under `VecNormalize`
        return False
    # An off-policy model keeps the observation after its last step if so, and else the one before.
    settings = _settings_below(list(_layers(getattr(model, "env", None))))
    length = settings.episode_steps if settings else 1
    taken = model.num_timesteps // len(original) % length
    return length == 1 or round(progress_of(original[0].ravel()) * length) != taken


def _is_observation(batch: Any) -> bool:
    return not isinstance(batch, np.ndarray) or not batch.size or is_observation(batch[0].ravel())


def _layers(env: Any) -> Iterator[Any]:
    """From the outside in, through the vector wrappers and then the first environment's."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", ())), None)


def _normalise(model: Any, statistics: Any, epsilon: float, limit: float) -> Normalise:
    if statistics.count < 2 and getattr(model, "num_timesteps", 0):  # a new, empty wrapper
        raise ValueError(LOST)
    return Normalise(statistics.mean.copy(), np.sqrt(statistics.var + epsilon), limit)
