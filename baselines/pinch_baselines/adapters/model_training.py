"""What stood between our environment and an SB3 model. No wrapper is ever stepped to find out."""

import inspect
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import wrappers

from pinch_baselines.adapters import model_records
from pinch_baselines.adapters.model_inputs import Normalise, Stack
from pinch_env import Settings
from pinch_env.internal import is_library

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
    n_steps = model_records.steps_of_last_sitting(model)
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
    seen = model_records.last_observation(model)
    shown = trace.observation
    sent = model_records.last_actions(model, len(trace.actions))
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
