"""The wrappers of SB3 and Gymnasium that a model's observations go through again, frozen."""

import copy
import dataclasses
import inspect
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import Discrete, MultiBinary, MultiDiscrete

from pinch_baselines.policy import Network, other_action, single_env
from pinch_env import LOOKAHEAD_FEATURES, Settings
from pinch_env.internal import TOGGLING, WHOLE, constants_of, is_library, spaces_of
from pinch_env.kernels import Floats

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


TOLERANCE = 0.02  # normalising takes one of our constants to well within this of zero


def holds(values: object, constants: dict[int, float]) -> bool:
    """Whether an observation has these values at these places."""
    if not isinstance(values, np.ndarray) or values.size < -min(constants):
        return False
    found = values.ravel()[list(constants)]
    return bool(np.allclose(found, list(constants.values()), rtol=0, atol=TOLERANCE))


def last_observation(model: object) -> Floats | None:
    """Of the first environment. Loading a model onto an environment erases it."""
    last = getattr(model, "_last_obs", None)
    return last[0].ravel() if isinstance(last, np.ndarray) else None


def last_actions(model: Any, count: int) -> Any:
    """Up to `count` of the first environment's, oldest first, as it was given them."""
    if (replay := getattr(model, "replay_buffer", None)) is not None:
        places = replay.pos + np.arange(-min(count, replay.size()), 0)
        actions = replay.actions[places, 0]
    elif (rollout := getattr(model, "rollout_buffer", None)) is not None:
        # Training lays the environments' rollouts end to end.
        first = rollout.actions if rollout.generator_ready else rollout.actions[:, 0]
        actions = first[max(rollout.pos - count, 0) : rollout.pos]
    else:
        return np.empty(0)
    space = model.action_space
    return np.clip(actions, space.low, space.high) if hasattr(space, "low") else actions


def input_sizes(network: Any) -> Floats | None:
    """The size of each input that never changed, from the optimiser of one of SB3's own MLPs.

    A constant input scales its weights' gradients from those of the biases, whose mean squares
    Adam and RMSprop both keep.
    """
    owner = getattr(network, "actor", network)
    optimizer = getattr(owner, "optimizer", None)
    extractor = getattr(getattr(owner, "q_net", owner), "features_extractor", None)
    is_stock = type(network).__module__.startswith(("stable_baselines3", "sb3_contrib"))
    if optimizer is None or not is_stock or type(extractor).__name__ != "FlattenExtractor":
        return None
    if any(group.get("weight_decay") for group in optimizer.param_groups):
        return None
    first = next(each for each in owner.modules() if hasattr(each, "in_features"))
    if hasattr(owner, "lstm_actor") or first.in_features != getattr(extractor, "features_dim", 0):
        return None
    states = [optimizer.state.get(each, {}) for each in (first.weight, first.bias)]
    of_weights, of_biases = (state.get("exp_avg_sq", state.get("square_avg")) for state in states)
    if of_biases is None or not of_biases.sum() > 1e-30:
        return None
    return np.array((of_weights.sum(0) / of_biases.sum()).sqrt().tolist())


def steps_of_last_sitting(model: object) -> int | None:
    """Statistics made anew for a resumed training have seen only these. None if unknown."""
    n_steps = int(getattr(model, "num_timesteps", 0))
    if n_steps == 0 and has_learned(model):
        return None
    return n_steps - int(getattr(model, "_num_timesteps_at_start", 0))


def has_learned(model: object) -> bool:
    """Weights restored by `set_parameters` come with their optimiser's state, but with no steps."""
    network = getattr(model, "policy", None)
    optimizer = getattr(getattr(network, "actor", network), "optimizer", None)
    return getattr(model, "num_timesteps", 0) > 0 or bool(getattr(optimizer, "state", None))


ONLY_WATCH = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordVideo", "HumanRendering"),
    *("RecordEpisodeStatistics", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit"),
    *("FlattenObservation", "NormalizeReward", "TransformReward", "ClipReward"),
}
CHANGERS = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper)


class Unknown(NamedTuple):
    """A layer that cannot be repeated."""

    name: str
    declares_a_change: bool
    wraps_a_batch: bool = False


class Training(NamedTuple):
    inputs: list[Normalise | Stack]  # from the environment's observation to the model's
    n_inner: int  # how many of the first were Gymnasium's wrappers, which `wrap` may hold
    n_covered: int  # how many of the first lay below an unknown layer
    masker: Any  # a wrapper that does nothing but give masks
    unknown: list[Unknown]
    is_altered: bool | None  # by those layers, if the records tell
    observation: str | None  # None if the environment could not be inspected


def layers_of(env: object) -> Iterator[Any]:
    """From the outside in, through the vector wrappers and then the first environment's."""
    while env is not None:
        yield env
        own = vars(env)  # not `hasattr`: SB3's wrappers forward that inwards
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", ())), None)


def input_of(layer: Any, n_steps: int | None, n_envs: int) -> Normalise | Stack | None:
    own = vars(layer)
    is_sb3s = type(layer).__module__.startswith("stable_baselines3")
    if is_sb3s and own.get("norm_obs"):
        return Normalise.of(layer, n_steps)
    if is_sb3s and "stacked_obs" in own:
        return Stack(layer.stacked_obs.n_stack, 0.0)
    if type(layer) is wrappers.NormalizeObservation:
        return Normalise.of(layer, n_steps and n_steps // n_envs)
    if type(layer) is wrappers.FrameStackObservation:
        return Stack(
            layer.stack_size, None if layer.padding_type == "reset" else layer.padding_value
        )
    return None


def training_of(model: object) -> Training:
    layers = list(layers_of(getattr(model, "env", None)))
    settings = _ask(layers, "settings")
    is_inspected = isinstance(settings, Settings)
    n_steps = steps_of_last_sitting(model)
    n_envs = np.size(getattr(model, "_last_episode_starts", 1))
    inputs: list[Normalise | Stack] = []
    unknown: list[Unknown] = []
    n_inner = n_covered = 0
    masker = None
    for layer in reversed(layers):
        if step := input_of(layer, n_steps, n_envs):
            inputs.append(step)
            n_inner += isinstance(layer, gymnasium.Wrapper)
        elif _only_masks(layer) and not unknown:
            masker = layer
        elif is_inspected and (found := _unknown_in(layer)):
            unknown += found
            n_covered = min(len(inputs), n_inner)
    is_altered = _is_altered(model, layers, inputs, masker) if unknown else False
    observation = str(settings.observation) if is_inspected else None
    return Training(inputs, n_inner, n_covered, masker, unknown, is_altered, observation)


def takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def _overrides(layer: object, *names: str) -> bool:
    methods = (getattr(type(layer), name, None) for name in names)
    return any(method and not is_library(method.__module__) for method in methods)


def _only_masks(layer: object) -> bool:
    if not isinstance(layer, gymnasium.Wrapper) or not hasattr(layer, "action_masks"):
        return False
    held = [value for name, value in vars(layer).items() if name != "env"]
    for function in list(filter(inspect.isfunction, held)):
        read = inspect.getclosurevars(function)
        held += [*read.nonlocals.values(), *read.globals.values()]
    if any(isinstance(getattr(each, "__self__", each), gymnasium.Env) for each in held):
        return False  # it would go on reading the training environment
    return not isinstance(layer, CHANGERS) and not _overrides(layer, "step", "reset")


def _unknown_in(layer: Any) -> list[Unknown]:
    name = type(layer).__name__
    own = vars(layer)
    if "norm_obs" in own or (name in ONLY_WATCH and is_library(type(layer).__module__)):
        return []
    if "remotes" in own:
        return _unknown_in_worker(layer)
    if "envs" in own:  # the first row's wrappers are layers of their own
        first = set(map(type, layers_of(layer.envs[0])))
        others = {type(each): each for row in layer.envs[1:] for each in layers_of(row)}
        return [found for kind in others.keys() - first for found in _unknown_in(others[kind])]
    if isinstance(layer, gymnasium.Wrapper):
        return [Unknown(name, isinstance(layer, CHANGERS) or hasattr(layer, "action_masks"))]
    if "venv" in own:
        return [Unknown(name, declares_a_change=False, wraps_a_batch=True)]
    if _overrides(layer, "reset", "step", "step_wait", "action_masks"):
        return [Unknown(f"its own subclass {name}", declares_a_change=True)]
    return []


def _unknown_in_worker(workers: Any) -> list[Unknown]:
    """Only their names can be fetched."""
    names = re.findall(r"<(\w+)", workers.env_method("__str__", indices=0)[0])
    declares = any(any(workers.env_is_wrapped(kind)) for kind in CHANGERS)
    return [
        Unknown(f"{name} in a worker", declares or name == "ActionMasker")
        for name in names
        if name not in ONLY_WATCH and not name.startswith("PinchingAntenna")
    ]


def _ask(layers: list[Any], name: str) -> Any:
    """An attribute of our environment, or a method's result. None if it is gone or not ours."""
    if not layers or vars(layers[-1]).get("closed"):
        return None
    last = layers[-1]
    if "remotes" not in vars(last):
        found = getattr(vars(last).get("batch", last), name, None)
        return found() if callable(found) else found
    if not last.has_attr("settings"):
        return None
    return (last.get_attr if name == "settings" else last.env_method)(name, indices=0)[0]


def _is_altered(
    model: Any, layers: list[object], inputs: list[Normalise | Stack], masker: object
) -> bool | None:
    """Compare what the model and our environment last recorded."""
    trace = _ask(layers, "_trace")
    if trace is None:
        return None
    if masker is None and trace.mask is not None and takes_masks(model):
        mask = model.env.env_method("action_masks", indices=0)[0]
        if not np.array_equal(mask, trace.mask):
            return True
    seen = last_observation(model)
    shown = trace.observation
    sent = last_actions(model, len(trace.actions))
    if seen is None or len(sent) == 0:
        return None
    taken = np.array(trace.actions[-len(sent) :]).reshape(len(sent), -1)
    same_actions = sent.shape == taken.shape and np.allclose(sent, taken, atol=1e-5)
    n_frames = math.prod(step.n_frames for step in inputs if isinstance(step, Stack))
    same_observation = seen.size == n_frames * shown.size
    if same_observation:
        for step in inputs:
            shown = step.started()(shown)
        last_frame = slice(-trace.observation.size, None)
        same_observation = np.allclose(seen[last_frame], shown.ravel()[last_frame], atol=1e-4)
    # Either shows that both records are of one moment. The environment may have been used since.
    if same_observation or (same_actions and np.ptp(taken) > 0):
        return not (same_observation and same_actions)
    return None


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
        self.seen = last_observation(model)
        self.was_loaded = self.seen is None
        if self.seen is None:
            self.seen = input_sizes(self.network)
        self.is_trained = has_learned(model)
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
