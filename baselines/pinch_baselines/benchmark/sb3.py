"""Plays a Stable-Baselines3 model as it was trained, or refuses it. Nothing here imports SB3."""

import copy
import functools
import inspect
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import Discrete, MultiBinary, MultiDiscrete, flatdim

from pinch_baselines.benchmark.sb3_training import (
    Normalise,
    Stack,
    last_input_of,
    layers_of,
    training_of,
)
from pinch_baselines.policy import Network, Wrap, other_action, single_env
from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.internal import TOGGLING, WHOLE, constants_of, spaces_of

DETERMINISTIC = {"TD3Policy", "ARSPolicy"}  # DDPG has the first too
TOLERANCE = 0.02  # normalising takes an entry that never changes to well within this of zero
PASS_WRAP = "give evaluate your wrappers as wrap=lambda env: ..."
LOST = (
    "the model was trained on normalised or otherwise altered observations, and has lost the "
    "statistics; call model.set_env(VecNormalize.load(path, venv)), keep vecnormalize.pkl beside "
    f"its zip, or {PASS_WRAP}"
)


def _holds(values: object, entries: dict[int, float]) -> bool:
    """Return whether an observation has these values at these places from its end."""
    if not isinstance(values, np.ndarray) or values.size < -min(entries):
        return False
    return bool(np.allclose(values.ravel()[list(entries)], list(entries.values()), 0, TOLERANCE))


class ModelPolicy(Network):
    """Repeats a model's wrappers, gives it masks if it takes them, and carries its state.

    Args:
        model: An SB3 model, or anything else with `predict` and an `observation_space`.
        read_statistics: Fetches those beside a zip. They are used unless the model saw raw values.
    """

    def __init__(
        self, model: Any, read_statistics: Callable[[], Normalise | None] | None = None
    ) -> None:
        self.name = type(model).__name__
        # The network can be sent to a worker; the model's environment and logger may not.
        self.network = getattr(model, "policy", model)
        self.observation_space = model.observation_space
        self.action_space: Any = getattr(model, "action_space", None)
        self.training = training_of(model)
        self.transforms = self.training.transforms
        self.read_statistics = read_statistics
        self.last_input = last_input_of(model)
        self.noise_steps = model.sde_sample_freq if getattr(model, "use_sde", False) else None
        self.is_wrapped = False
        n_features = int(np.sum(getattr(self.action_space, "n", 0))) * len(LOOKAHEAD_FEATURES)
        has_rows = self._size(self.transforms) == n_features
        self.observation = self._declared_observation() or ("lookahead" if has_rows else "channel")

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    def notes(self, settings: Settings) -> list[str]:
        notes = super().notes(settings) + [transform.note for transform in self.transforms]
        if self.training.mask_function and not self.is_wrapped:
            notes.append("with the masks of ActionMasker")
        if self.training.observation is None and not self.is_wrapped:
            notes.append("its training environment could not be inspected for wrappers")
        return notes

    def sampling(self) -> Self:
        if hasattr(self.network, "q_net") or hasattr(self.network, "quantile_net"):
            raise ValueError("a Q-network gives values and no distribution, so it cannot sample")
        if DETERMINISTIC & {kind.__name__ for kind in type(self.network).__mro__}:
            raise ValueError(
                f"{self.name} gives an action and no distribution, so it cannot sample"
            )
        return super().sampling()

    def fitted(self, settings: Settings, is_wrapped: bool = False) -> Self:
        """Return a copy for this system, and perhaps for the wrappers that the user gives."""
        twin = copy.copy(self)
        twin.is_wrapped = is_wrapped
        twin._fit(settings)
        return twin

    def _behind(self, wrap: Wrap) -> tuple[Self, Wrap]:
        return self, functools.partial(self._frozen, wrap)

    def _frozen(self, wrap: Wrap, env: gymnasium.Env[Any, Any]) -> Any:
        """Return `wrap(env)` with frozen statistics. Empty ones become those of the training."""
        env = wrap(env)
        inner = self.transforms[: self.training.n_inner]
        trained = [each.statistics for each in inner if isinstance(each, Normalise)]
        for layer in reversed(list(layers_of(env))):
            if isinstance(layer, wrappers.NormalizeObservation):
                own = trained.pop(0) if trained else layer.obs_rms
                layer.obs_rms = layer.obs_rms if layer.obs_rms.mean.any() else own
                if not layer.obs_rms.mean.any():
                    raise ValueError(f"wrap makes a NormalizeObservation that is empty: {LOST}")
                layer.update_running_mean = False
        return env

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        inner = single_env(env)
        if inner.settings is not getattr(self, "_settings", None):
            self._fit(inner.settings)
        if inner.settings.observation != self.observation:
            raise ValueError(f"the model needs observation={self.observation!r}")
        self._transforms = self.transforms
        self._masks = None
        *outer, _ = layers_of(env)
        if self.training.mask_function and not any(hasattr(it, "action_masks") for it in outer):
            self._masks = functools.partial(self.training.mask_function, env)
        elif env.has_wrapper_attr("action_masks"):
            self._masks = env.get_wrapper_attr("action_masks")
        if self.is_wrapped:
            kinds = wrappers.NormalizeObservation, wrappers.FrameStackObservation
            n_held = sum(isinstance(layer, kinds) for layer in layers_of(env))
            if n_held < self.training.n_covered:
                lacking = self.transforms[n_held].note
                raise ValueError(f"wrap lacks the wrapper by which the model was {lacking}")
            self._transforms = self.transforms[min(n_held, self.training.n_inner) :]
            self._network = self._network_for(env.observation_space, env.action_space)
        self._takes = inspect.signature(self._network.predict).parameters
        self._frames: dict[int, list[Any]] = defaultdict(list)
        self._seed = inner.knowledge().seed()
        self._steps = 0
        self._state = None

    def act(self, observation: Any) -> Any:
        if self._steps == 0 and self.is_wrapped:
            self._check_normalised_once(observation)
        for place, transform in enumerate(self._transforms):
            observation = transform(observation, self._frames[place])
        if self._transforms and self.observation_space.shape:
            observation = observation.reshape(self.observation_space.shape)
        offered = {"state": self._state, "episode_start": np.array([self._steps == 0])}
        keywords = {name: value for name, value in offered.items() if name in self._takes}
        if self._masks and "action_masks" in self._takes:
            keywords["action_masks"] = self._masks()
        self._steps += 1
        if self.samples:
            answer = self._sample(observation, keywords)
        else:
            answer = self._network.predict(observation, deterministic=True, **keywords)
        self._state = answer[1] if len(answer) > 1 else None
        is_number = self.action_space is None or self.action_space.shape == ()
        return int(np.asarray(answer[0]).item()) if is_number else answer[0]

    def _sample(self, observation: object, keywords: dict[str, Any]) -> Any:
        import torch

        with torch.random.fork_rng(), torch.no_grad():
            torch.manual_seed((self._seed + self._steps) % 2**63)
            if self.noise_steps is not None:  # gSDE keeps one draw for many steps
                is_due = self.noise_steps > 0 and (self._steps - 1) % self.noise_steps == 0
                if is_due or self._steps == 1:
                    self._network.reset_noise()
            return self._network.predict(observation, deterministic=False, **keywords)

    def _declared_observation(self) -> str | None:
        if hasattr(self.network, "network_keywords") and hasattr(self.action_space, "n"):
            return str(self.network.network_keywords.get("observation", "lookahead"))
        return self.training.observation

    def _size(self, transforms: list[Normalise | Stack]) -> int:
        """Return the size of the observation that these transforms must be given."""
        n_frames = math.prod(each.n_frames for each in transforms if isinstance(each, Stack))
        return math.prod(self.observation_space.shape or [0]) // n_frames

    def _fit(self, settings: Settings) -> None:
        """Choose the observation and any statistics for a system, or refuse it."""
        if self.training.unknown and not self.is_wrapped:
            raise ValueError(
                f"the model was trained behind {', '.join(dict.fromkeys(self.training.unknown))}, "
                f"which may change what it sees or does; {PASS_WRAP}, or wrap=lambda env: env "
                "if they change only the reward"
            )
        names = str(settings.observation), *settings.observations
        spaces = {name: spaces_of(settings.replace(observation=name)) for name in names}
        fitting = [it for it in names if flatdim(spaces[it][0]) == self._size(self.transforms)]
        self.observation = self._declared_observation() or next(iter(fitting), names[0])
        shown = self.observation if self.observation in spaces else names[0]
        self._constants = constants_of(settings.replace(observation=shown))
        # An input of another system tells nothing.
        is_known = self.last_input is not None and self.observation in fitting
        self._saw_raw = _holds(self.last_input, self._constants) if is_known else None
        if self.read_statistics is not None and not self._saw_raw:
            self.transforms = list(filter(None, [self.read_statistics()]))
            self.read_statistics = None
        self._transforms = self.transforms
        if not self.is_wrapped:
            self._check_action_mode(settings)
            self._check_normalised_once(None)
            self._network = self._network_for(*spaces[shown])
        self._settings = settings

    def _check_action_mode(self, settings: Settings) -> None:
        """Name the row in which a model for the other way of toggling could play."""
        own, here = self.action_space, settings.action_mode
        n_antennas = settings.n_waveguides * settings.n_antennas
        sizes = (n_antennas,), (settings.n_users + n_antennas,)
        sets_all = isinstance(own, MultiBinary | MultiDiscrete) and own.shape in sizes
        if (here is WHOLE and isinstance(own, Discrete)) or (here is TOGGLING and sets_all):
            cause = other_action(self.name, WHOLE if sets_all else TOGGLING, here)
            raise ValueError(f"{cause}; if wrappers made the difference, {PASS_WRAP}")

    def _check_normalised_once(self, wrapped: object) -> None:
        """Refuse lost statistics, and leave ours out if the `wrapped` observation has had them."""
        zeros = dict.fromkeys(self._constants, 0.0)
        if _holds(wrapped, zeros):
            self._transforms = [
                each
                for each in self._transforms
                if isinstance(each, Stack) or _holds(getattr(each.statistics, "mean", 0), zeros)
            ]
        is_raw = wrapped is None or _holds(wrapped, self._constants)
        normalises = any(isinstance(each, Normalise) for each in self._transforms)
        if is_raw and self._saw_raw is False and not normalises:
            raise ValueError(LOST)

    def _network_for(self, shown: Any, actions: Any) -> Any:
        """Return the network if it has these spaces, or for one of ours a twin that has them."""
        own, transforms = self.observation_space, self._transforms
        fits = type(own) is type(shown) and self._size(transforms) == math.prod(shown.shape or [0])
        is_alike = (type(own), type(self.action_space)) == (type(shown), type(actions))
        if is_alike and not (fits or transforms) and hasattr(self.network, "with_spaces"):
            return self.network.with_spaces(shown, actions)
        is_unbounded = any(isinstance(it, Normalise) and it.limit == np.inf for it in transforms)
        if not fits and (is_alike or self.action_space in (None, actions)):
            cause = f"the model takes observations of shape {own.shape}, but here they have "
            cause += f"{shown.shape}; if it stacks frames, give it its wrappers with model.set_env"
        elif self.action_space not in (None, actions):
            cause = f"the model's actions are {self.action_space}, but here they are {actions}"
            if {type(self.action_space), type(actions)} == {MultiBinary, MultiDiscrete}:
                cause += ", and only association='strongest' makes them binary"
        elif hasattr(own, "low") and not is_unbounded and _bounds(own) != _bounds(shown):
            cause = f"the model takes observations within {_bounds(own)}, but here they are "
            cause += f"within {_bounds(shown)}"
        else:
            return self.network
        raise ValueError(f"{cause}; if wrappers made the difference, {PASS_WRAP}")


def _bounds(space: Any) -> list[float]:
    return [float(space.low.min()), float(space.high.max())]
