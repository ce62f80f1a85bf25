"""Turns whatever `evaluate` was given into named policies."""

import inspect
import os
import pkgutil
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import gymnasium

from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.io.files import shareable
from pinch_baselines.policies.registry import BASELINES, import_policy, make_policy
from pinch_baselines.policy import Baseline, Policy, check_actions, other_action
from pinch_env import Settings
from pinch_env.internal import TOGGLING, WHOLE, BaseEnv, checks, env_of


class Model(Protocol):
    """An SB3 model, or anything else that predicts."""

    def predict(self, *arguments: Any, **keywords: Any) -> Any: ...


class Named(Protocol):
    """A `Variant`."""

    @property
    def name(self) -> str: ...


Entrant = Named | str | os.PathLike[str] | Policy | Model | Callable[..., Any]
Entrants = Entrant | Sequence[Entrant] | Mapping[str, Entrant]
MASK_NAME = re.compile(
    r"_?((valid|legal|allowed|avail|available)_?)?(act(ion)?s?_?)?masks?"
    r"|_?(valid|legal|allowed|avail|available)(_?(actions|moves))?",
    re.IGNORECASE,
)


class FunctionPolicy:
    def __init__(self, function: Callable[..., object]) -> None:
        self.act = function

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        pass


def with_mask(act: Callable[..., object], env: Any) -> Callable[[Any], Any]:
    """Give `act` the mask if it asks: by an argument's name, or by needing a second one."""
    if not env.has_wrapper_attr("action_masks"):
        return act
    masks = env.get_wrapper_attr("action_masks")
    signature = _signature_of(act)
    for position, given in enumerate(list(signature.parameters.values())[1:], 1):
        is_open = given.default is None or given.default is given.empty
        if is_open and MASK_NAME.fullmatch(given.name) and given.kind != given.VAR_KEYWORD:
            if position == 1 and given.kind != given.KEYWORD_ONLY:
                return lambda observation: act(observation, masks())
            return lambda observation: act(observation, **{given.name: masks()})
    return (lambda observation: act(observation, masks())) if _needs_two(signature) else act


def _signature_of(act: Callable[..., object]) -> inspect.Signature:
    try:
        return inspect.signature(getattr(act, "forward", act))
    except (TypeError, ValueError):  # some compiled functions have none
        return inspect.signature(lambda observation: None)


def _needs_two(signature: inspect.Signature) -> bool:
    try:
        signature.bind(None)
    except TypeError:
        return True
    return False


def find_agents(given: object) -> list[Any]:
    """The agent that a name or a path stands for, or one for each seed of a run. Else none."""
    if isinstance(given, str) and given.partition("@")[0] in BASELINES:
        return []
    is_path = isinstance(given, str) and (Path(given).exists() or Path(given).name != given)
    if not isinstance(given, str | os.PathLike) or (
        ":" in str(given) and isinstance(given, str) and not is_path
    ):
        return []
    # By name, because the agents' package builds on this one.
    agents = pkgutil.resolve_name("pinch_agents.agent")
    if isinstance(given, str) and not is_path:
        checks.choice("policy", given, [*BASELINES, *agents.shipped_names()])
    return list(agents.load_seeds(given))


def as_policy(given: Any, settings: Settings, is_wrapped: bool = False) -> Policy:
    """Accept a name, a path, `module:name`, a policy, an SB3 model or a function."""
    if agents := find_agents(given):
        given = max(agents, key=lambda agent: getattr(agent, "validation_score", 0))
    elif isinstance(given, str):
        given = import_policy(given) if ":" in given else make_policy(given)
    name = _name_of(given)
    if inspect.isclass(given):
        raise ValueError(f"pass an instance of {given.__name__}, not the class")
    if not isinstance(given, Policy):
        if not (hasattr(given, "predict") or callable(given)):
            raise ValueError(
                f"{given!r} is no policy: it has no reset and act, and cannot be called"
            )
        given = ModelPolicy(given) if hasattr(given, "predict") else FunctionPolicy(given)
    if isinstance(given, ModelPolicy):
        return given.fitted(settings, is_wrapped)
    if isinstance(given, Baseline):
        check_actions(given, settings)
    elif settings.sets_all and not is_wrapped and _toggles_one(given):
        raise ValueError(other_action(name, TOGGLING, WHOLE))
    if hasattr(given, "check"):
        given.check(settings)
    policy: Policy = given
    return policy


def _toggles_one(policy: Policy) -> bool:
    """Whether it asks for what only that action has: the lookahead, or a mask."""
    reads_lookahead = getattr(policy, "observation", None) == "lookahead"
    return reads_lookahead or _needs_two(_signature_of(policy.act))


def name_policies(given: object) -> dict[str, Any]:
    """Accept one policy, a list of them, or a mapping from names to them."""
    if isinstance(given, Mapping):
        named = {str(name): policy for name, policy in given.items()}
    else:
        named = {}
        for policy in given if isinstance(given, list | tuple) else [given]:
            name = _name_of(policy)
            if name in named:
                raise ValueError(f"two policies are called {name!r}; name them in a dict")
            named[name] = policy
    return dict(zip(_without_folders(list(named)), named.values(), strict=True))


def _without_folders(names: list[str]) -> list[str]:
    """Reports are shared, so an absolute path keeps only as much as tells it from the others."""
    for n_parts in range(1, 1 + max((len(Path(name).parts) for name in names), default=0)):
        shortened = [shareable(name, n_parts) for name in names]
        paths = {short for short, name in zip(shortened, names, strict=True) if short != name}
        if len(set(shortened)) == len(names) and not paths & BASELINES.keys():
            return shortened
    return names


def row_named(name: str, rows: Collection[str]) -> str:
    """A row is also found by the absolute path that it was given as."""
    if name in rows or not (isinstance(name, str) and Path(name).is_absolute()):
        return name
    parts = Path(name).parts
    endings = (str(Path(*parts[start:])) for start in range(1, len(parts)))
    return next((ending for ending in endings if ending in rows), name)


def _name_of(policy: object) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return str(name)


def observation_for(policy: Policy, settings: Settings) -> str:
    """Baselines read no observation, so they get the cheaper one."""
    if isinstance(policy, Baseline):
        return "channel"
    return getattr(policy, "observation", None) or settings.observation


def make_env(policy: Policy, settings: Settings) -> BaseEnv:
    """A new environment with these settings and the policy's observation."""
    observation = observation_for(policy, settings)
    return env_of(settings.replace(observation=observation))
