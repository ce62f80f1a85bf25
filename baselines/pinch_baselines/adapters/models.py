"""Plays a Stable-Baselines3 model as it was trained. Nothing here imports SB3."""

import copy
import inspect
import math
from collections.abc import Callable
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import Discrete, MultiBinary, MultiDiscrete

from pinch_baselines.adapters import model_records
from pinch_baselines.adapters.model_inputs import LOST, OWN_WRAPPERS, Normalise, Stack
from pinch_baselines.adapters.model_records import holds
from pinch_baselines.adapters.model_training import layers_of, takes_masks, training_of
from pinch_baselines.policy import Network, other_action, single_env
from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.internal import TOGGLING, WHOLE, constants_of, spaces_of

DETERMINISTIC = {"TD3Policy", "ARSPolicy"}  # DDPG has the first too
IF_WRAPPED = f"if wrappers made the difference, {OWN_WRAPPERS}"


class ModelPolicy(Network):
    """Repeats the wrappers on its observations, gives masks if it takes them, and carries state.

    `found_statistics` fetches those beside a zip. They are used unless the model saw raw values.
    """

    def __init__(
        self, model: Any, found_statistics: Callable[[], Normalise | None] | None = None
    ) -> None:
        self.name = type(model).__name__
        # The network can be sent to a worker; the model's environment and logger may not.
        self.network = getattr(model, "policy", model)
        self.observation_space = model.observation_space
        self.action_space = getattr(model, "action_space", None)
        training = training_of(model)
        self.masker = _detached(training.masker) if takes_masks(self.network) else None
        self.training = training._replace(masker=None)
        self.inputs = training.inputs
        self.found_statistics = found_statistics
        self.seen = model_records.last_observation(model)
        self.was_loaded = self.seen is None
        if self.seen is None:
            self.seen = model_records.input_sizes(self.network)
        self.is_trained = model_records.has_learned(model)
        self.noise_steps = (
            getattr(model, "sde_sample_freq", -1) if getattr(model, "use_sde", False) else None
        )
        self.is_wrapped = False
        self.observation = self._declared_observation() or self._observation_by_rows()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    @property
    def note(self) -> str:  # type: ignore[override]
        notes = [step.note for step in self.inputs]
        left_out = [
            each.name for each in self.training.unknown if each.wraps_a_batch or not self.is_wrapped
        ]
        if self.masker is not None and not self.is_wrapped:
            notes.append(f"with the masks of {type(self.masker).__name__}")
        if left_out:
            doubt = "which passed on the last observation and actions unchanged"
            if self.training.is_altered is not False:
                doubt = "and it cannot be known whether that changes what the model sees or does"
            notes.append(f"without {', '.join(left_out)}, {doubt}")
        if self.training.observation is None and not self.is_wrapped:
            notes.append("its training environment could not be inspected for wrappers")
        elif self.was_loaded and self.is_trained and not self.is_wrapped:
            notes.append("loaded onto an environment, so its training wrappers cannot be known")
        return ", ".join(notes)

    def sampling(self) -> Self:
        if hasattr(self.network, "q_net") or hasattr(self.network, "quantile_net"):
            raise ValueError("a Q-network gives values and no distribution, so it cannot sample")
        if DETERMINISTIC & {kind.__name__ for kind in type(self.network).__mro__}:
            raise ValueError(
                f"{self.name} gives an action and no distribution, so it cannot sample"
            )
        return super().sampling()

    def fitted(self, settings: Settings, is_wrapped: bool = False) -> Self:
        """A copy for this system, and perhaps for the wrappers that the user gives."""
        twin = copy.copy(self)
        twin.is_wrapped = is_wrapped
        twin._fit(settings)
        return twin

    def check(self, settings: Settings) -> None:
        self.fitted(settings, self.is_wrapped)

    def adopt(self, env: gymnasium.Env[Any, Any]) -> None:
        """Freeze the statistics in the user's wrappers, before `env` is first reset."""
        kinds = wrappers.NormalizeObservation, wrappers.FrameStackObservation
        held = [layer for layer in layers_of(env) if isinstance(layer, kinds)][::-1]
        inner = self.inputs[: self.training.n_inner]
        trained = [step for step in inner if isinstance(step, Normalise)]
        for layer in held:
            if isinstance(layer, wrappers.NormalizeObservation):
                was_given = layer.obs_rms.mean.any()
                if not (was_given or trained) and self.is_trained:
                    raise ValueError(f"wrap makes a NormalizeObservation that is empty: {LOST}")
                own = trained.pop(0).statistics if trained else layer.obs_rms
                layer.obs_rms = layer.obs_rms if was_given else own
                layer.update_running_mean = False
        if len(held) < self.training.n_covered:
            raise ValueError(
                f"wrap lacks the wrapper by which the model was {inner[len(held)].note}"
            )
        self._n_held = min(len(held), len(inner))

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        inner = single_env(env)
        self._fit(inner.settings)
        if inner.settings.observation != self.observation:
            raise ValueError(f"the model needs observation={self.observation!r}")
        self._inputs = self.inputs[getattr(self, "_n_held", 0) :]
        if self.is_wrapped:
            self._network = self._network_for(env.observation_space, env.action_space, self._inputs)
        self._takes = inspect.signature(self._network.predict).parameters
        self._masks = None
        if self.masker is not None and not self.is_wrapped:
            self._masks = _detached(self.masker, env).action_masks
        elif env.has_wrapper_attr("action_masks"):
            self._masks = env.get_wrapper_attr("action_masks")
        self._seed = inner.knowledge().seed()
        self._steps = 0
        self._state = None

    def act(self, observation: Any) -> Any:
        if self._steps == 0:
            self._start_inputs(observation)
        for transform in self._transforms:
            observation = transform(observation)
        if self._transforms and self.observation_space.shape:
            observation = observation.reshape(self.observation_space.shape)
        offered = {"action_masks": self._masks and self._masks(), "state": self._state}
        offered["episode_start"] = np.array([self._steps == 0])
        keywords = {name: value for name, value in offered.items() if name in self._takes}
        self._steps += 1
        if self.samples:
            answer = self._sample(observation, keywords)
        else:
            answer = self._network.predict(observation, deterministic=True, **keywords)
        self._state = answer[1] if len(answer) > 1 else None
        is_number = self.action_space is None or self.action_space.shape == ()
        return int(np.asarray(answer[0]).item()) if is_number else answer[0]

    def _sample(self, observation: object, keywords: dict[str, object]) -> Any:
        import torch

        with torch.random.fork_rng(), torch.no_grad():
            torch.manual_seed((self._seed + self._steps) % 2**63)
            if self.noise_steps is not None:  # gSDE keeps one draw for many steps
                is_due = self.noise_steps > 0 and (self._steps - 1) % self.noise_steps == 0
                if is_due or self._steps == 1:
                    self._network.reset_noise()
            return self._network.predict(observation, deterministic=False, **keywords)

    def _start_inputs(self, observation: object) -> None:
        """Only now does it show what the user's wrappers do to our constants."""
        inputs = self._inputs
        if self.is_wrapped:
            if holds(observation, self._constants):
                self._check_not_lost(inputs)
            zeros = dict.fromkeys(self._constants, 0.0)
            if holds(observation, zeros):  # they have normalised it already
                inputs = [
                    step for step in inputs if isinstance(step, Stack) or holds(step.mean, zeros)
                ]
        self._transforms = [step.started() for step in inputs]

    def _declared_observation(self) -> str | None:
        if hasattr(self.network, "network_keywords") and hasattr(self.action_space, "n"):
            return str(self.network.network_keywords.get("observation", "lookahead"))
        return self.training.observation

    def _observation_by_rows(self) -> str:
        n_actions = int(np.sum(getattr(self.action_space, "n", 0)))
        return (
            "lookahead"
            if self._size(self.inputs) == n_actions * len(LOOKAHEAD_FEATURES)
            else "channel"
        )

    def _size(self, inputs: list[Normalise | Stack]) -> int:
        """Of what it takes before these steps."""
        n_frames = math.prod(step.n_frames for step in inputs if isinstance(step, Stack))
        return math.prod(self.observation_space.shape or [0]) // n_frames

    def _fit(self, settings: Settings) -> None:
        self._check_unknown_layers()
        self._check_action(settings)
        names = str(settings.observation), *settings.observations
        variants = {name: settings.replace(observation=name) for name in names}
        sizes = {
            name: gymnasium.spaces.flatdim(spaces_of(each)[0]) for name, each in variants.items()
        }
        fitting = [name for name, size in sizes.items() if size == self._size(self.inputs)]
        self.observation = self._declared_observation() or next(iter(fitting), names[0])
        settings = variants.get(self.observation, settings)
        self._constants = constants_of(settings)
        # A record of another system's observation tells nothing.
        is_known = self.seen is not None and self.observation in fitting
        self._saw_raw = holds(self.seen, self._constants) if is_known else None
        if self.found_statistics is not None and not self._saw_raw:
            self.inputs = list(filter(None, [self.found_statistics()]))
            self.found_statistics = None
        if not self.is_wrapped:
            self._check_not_lost(self.inputs)
            self._network = self._network_for(*spaces_of(settings), self.inputs)

    def _check_action(self, settings: Settings) -> None:
        """A user's wrappers may turn either kind into the other."""
        here = settings.action_mode
        if self.is_wrapped or settings.slides:
            return
        if here is WHOLE and isinstance(self.action_space, Discrete):
            raise ValueError(f"{other_action(self.name, TOGGLING, here)}; {IF_WRAPPED}")
        has_parts = isinstance(self.action_space, MultiBinary | MultiDiscrete)
        if here is TOGGLING and has_parts and self.action_space in _whole_spaces(settings):
            raise ValueError(f"{other_action(self.name, WHOLE, here)}; {IF_WRAPPED}")

    def _check_not_lost(self, inputs: list[Normalise | Stack]) -> None:
        if self._saw_raw is False and not any(isinstance(step, Normalise) for step in inputs):
            raise ValueError(LOST)

    def _check_unknown_layers(self) -> None:
        unknown = self.training.unknown
        is_altered = self.training.is_altered
        can_wrap = not all(each.wraps_a_batch for each in unknown)
        if is_altered is False or (self.is_wrapped and can_wrap):
            return
        if names := [each.name for each in unknown if is_altered or each.declares_a_change]:
            remedy = OWN_WRAPPERS if can_wrap else "write a Policy that repeats it"
            raise ValueError(
                f"the model was trained behind {', '.join(names)}, which changes what it sees or "
                f"does; {remedy}"
            )

    def _network_for(self, shown: Any, actions: Any, inputs: list[Normalise | Stack]) -> Any:
        """The network, or for a row policy its twin with these spaces."""
        own = self.observation_space
        if type(own) is not type(shown):
            raise ValueError(f"the model takes {own}, but here is {shown}; {IF_WRAPPED}")
        fits = self._size(inputs) == math.prod(shown.shape or [0])
        is_same_kind = type(self.action_space) is type(actions)
        if is_same_kind and not fits and not inputs and hasattr(self.network, "with_spaces"):
            return self.network.with_spaces(shown, actions)
        if not fits and (is_same_kind or self.action_space is None):
            raise ValueError(
                f"the model takes observations of shape {own.shape}, but here they have "
                f"{shown.shape}; if it stacks frames, give it its wrappers with model.set_env"
            )
        if self.action_space not in (None, actions):
            is_binary = {type(self.action_space), type(actions)} == {MultiBinary, MultiDiscrete}
            hint = "only association='strongest' makes them binary; " if is_binary else ""
            raise ValueError(
                f"the model's actions are {self.action_space}, but here they are {actions}; "
                + hint
                + IF_WRAPPED
            )
        is_unbounded = any(isinstance(step, Normalise) and step.limit == np.inf for step in inputs)
        if hasattr(own, "low") and not is_unbounded and _bounds(own) != _bounds(shown):
            raise ValueError(
                f"the model takes observations within {_bounds(own)}, but here they are within "
                f"{_bounds(shown)}; {IF_WRAPPED}"
            )
        return self.network


def _whole_spaces(settings: Settings) -> list[gymnasium.Space[object]]:
    """Of this system under `action="all"`, with its own association and with the strongest."""
    whole = settings.replace(action="all", observation="channel")
    return [spaces_of(each)[1] for each in (whole, whole.replace(association="strongest"))]


def _bounds(space: Any) -> list[float]:
    return [float(space.low.min()), float(space.high.max())]


def _detached(wrapper: Any, env: Any = None) -> Any:
    """A copy of a wrapper around another environment."""
    if wrapper is None:
        return None
    twin = copy.copy(wrapper)
    twin.env = env
    return twin
