"""Turns whatever `evaluate` was given into named policies."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium

from pinch_baselines.policies.policy import Baseline, Policy
from pinch_baselines.policies.registry import import_policy, make_policy
from pinch_env import PinchingAntennaEnv, Settings
from pinch_env.env import env_of
from pinch_env.observations import observation_space


class FunctionPolicy:
    """Calls `function(observation)`, or `function(observation, mask)` if it needs two arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        try:
            inspect.signature(function).bind(None)
            self._takes_mask = False
        except TypeError:
            self._takes_mask = True

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        self._masks = env.get_wrapper_attr("action_masks")

    def act(self, observation: Any) -> Any:
        if self._takes_mask:
            return self.function(observation, self._masks())
        return self.function(observation)


class ModelPolicy:
    """A Stable-Baselines3 model's most likely action, among the valid ones if it takes masks."""

    def __init__(self, model: Any, settings: Settings) -> None:
        # The network can be sent to a worker; the model's environment and logger may not.
        self.network = getattr(model, "policy", model)
        self._takes_mask = "action_masks" in inspect.signature(self.network.predict).parameters
        shapes = {
            observation_space(dataclasses.replace(settings, observation=name)).shape: name
            for name in ("channel", "lookahead")
        }
        shape = model.observation_space.shape
        if shape not in shapes:
            raise ValueError(f"the model takes observations of shape {shape}; here are {shapes}")
        self.observation = shapes[shape]

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        self._masks = env.get_wrapper_attr("action_masks")

    def act(self, observation: Any) -> int:
        masks = {"action_masks": self._masks()} if self._takes_mask else {}
        return int(self.network.predict(observation, deterministic=True, **masks)[0])


def as_policy(given: Any, settings: Settings) -> Policy:
    """Accept a name, `module:name`, a policy, an SB3 model or a function."""
    if isinstance(given, str):
        given = import_policy(given) if ":" in given else make_policy(given)
    if inspect.isclass(given):
        raise ValueError(f"pass an instance of {given.__name__}, not the class")
    if isinstance(given, Policy):
        if hasattr(given, "check"):
            given.check(settings)
        return given
    if hasattr(given, "predict"):
        return ModelPolicy(given, settings)
    if callable(given):
        return FunctionPolicy(given)
    raise ValueError(f"{given!r} is no policy: it has no reset and act, and cannot be called")


def name_policies(given: Any) -> dict[str, Any]:
    """Accept one policy, a list of them, or a mapping from names to them."""
    if isinstance(given, Mapping):
        return {str(name): policy for name, policy in given.items()}
    named: dict[str, Any] = {}
    for policy in given if isinstance(given, list | tuple) else [given]:
        name = _name_of(policy)
        if name in named:
            raise ValueError(f"two policies are called {name!r}; name them in a dict")
        named[name] = policy
    return named


def _name_of(policy: Any) -> str:
    if isinstance(policy, str):
        return policy
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return str(name)


def observation_for(policy: Policy, settings: Settings) -> str:
    """Baselines read no observation, so they get the cheaper one."""
    if isinstance(policy, Baseline):
        return "channel"
    return getattr(policy, "observation", None) or settings.observation


def make_env(policy: Policy, settings: Settings) -> PinchingAntennaEnv:
    """A new environment with these settings and the policy's observation."""
    return env_of(dataclasses.replace(settings, observation=observation_for(policy, settings)))
