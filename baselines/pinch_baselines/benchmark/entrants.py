"""The kinds of policy that `evaluate` takes, and their names."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import gymnasium

from pinch_baselines.benchmark.episodes import needs_mask
from pinch_baselines.benchmark.sb3 import ModelPolicy
from pinch_baselines.benchmark.suites import Suite, in_short
from pinch_baselines.io.files import shareable
from pinch_baselines.policies.registry import BASELINES, agent_loader, import_policy, make_policy
from pinch_baselines.policy import Baseline, Network, Policy, Wrap, check_actions, other_action
from pinch_env import Settings
from pinch_env.internal import SCHEMES, TOGGLING, WHOLE, checks, name_of


class Model(Protocol):
    """An SB3 model, or anything else that predicts."""

    def predict(self, *arguments: Any, **keywords: Any) -> Any: ...


class Variant:
    """A policy that plays the suite's drops under keywords of its own, such as another `scheme`.

    In a sweep they stay as given. So a row that replaces the swept setting is a level line.

    Args:
        policy: Any one policy that `evaluate` takes.
        wrap: It plays in `wrap(env)`, in place of the wrappers that `evaluate` was given.
        **keywords: Any of the environment's, but for `drops`.
    """

    def __init__(self, policy: "Entrant", *, wrap: Wrap | None = None, **keywords: object) -> None:
        if isinstance(policy, Variant):
            raise ValueError("a Variant takes a policy; give all of its keywords at once")
        if "drops" in keywords:
            raise ValueError(
                "a Variant plays the suite's drops; evaluate other drops by themselves"
            )
        self.policy = policy
        self.keywords = keywords
        self.wrap = wrap

    @property
    def name(self) -> str:
        """The name of its row, unless a dict gives another."""
        (policy,) = name_policies(self.policy)
        terms = [f"{name}={in_short(value)}" for name, value in self.keywords.items()]
        terms += [] if self.wrap is None else [f"wrap={name_of(self.wrap)}"]
        return f"{policy} ({', '.join(terms)})"


Entrant = Variant | str | os.PathLike[str] | Policy | Model | Callable[..., Any]
Entrants = Entrant | Sequence[Entrant] | Mapping[str, Entrant]


class FunctionPolicy:
    """A function of the observation, as a policy."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.act = function
        self.name = _name_of(function)

    def reset(self, env: gymnasium.Env[Any, Any]) -> None:
        pass


def suite_of(variant: Variant, suite: Suite) -> Suite:
    """Return a variant's suite. Another scheme keeps a power rule and an order that it has too."""
    scheme = variant.keywords.get("scheme", suite.settings.scheme)
    choices: dict[str, object] = {}
    for name in ("power", "sic_order") if scheme != suite.settings.scheme else ():
        value = getattr(suite.settings, name)
        entry = SCHEMES.get(scheme) if isinstance(scheme, str) else None
        is_kept = entry and value in entry.options(name) and name not in suite.settings.implied
        choices[name] = value if is_kept else None
    if variant.keywords.get("csi") == "perfect":  # which the suite's errors would contradict
        choices |= {"csi_error_db": None, "position_error_m": 0}
    return suite.changed(**choices | variant.keywords) if variant.keywords else suite


def is_trained(given: object) -> bool:
    """Return whether it is a shipped agent's name, or the path of a run or a saved model."""
    if not isinstance(given, str):
        return isinstance(given, os.PathLike)
    name = _without_budget(given)
    if name in BASELINES:
        return False
    if given.lower().endswith(".py"):
        raise ValueError(f"give a policy in {given} as {Path(given).stem}:NAME, from that folder")
    if Path(given).exists() or Path(given).name != given or Path(name).exists():
        return True
    return ":" not in given and bool(
        checks.choice("policy", name, [*BASELINES, *agent_loader().names], _advice_on(name))
    )


def _advice_on(name: str) -> dict[str, str]:
    """Return what to write for names that are no misspellings."""
    advice = dict.fromkeys(
        ("ppo", "dqn", "sac", "td3", "a2c", "ddpg"),
        "that is an algorithm, so train an agent with it first, and give its folder or its model",
    )
    if "," in name:
        advice[name.lower()] = "give policies as a list, or on the command line with spaces between"
    return advice


def is_shipped(given: object) -> bool:
    """Return whether it is a shipped agent's name."""
    return isinstance(given, str) and _without_budget(given) in agent_loader().names


def _without_budget(name: str) -> str:
    """Cut off a search's budget or an agent's steps. A folder's own name may hold an @ too."""
    return name.rpartition("@")[0] or name


def as_policy(given: Any, settings: Settings, is_wrapped: bool = False) -> Policy:
    """Make a policy for a system, or refuse.

    Args:
        given: A name, a path, `module:name`, a policy, an SB3 model or a function.
        settings: The system that it is to play.
        is_wrapped: Whether the user's wrappers may stand between the two.

    Returns:
        Something with `reset` and `act`.
    """
    policy = policy_of(given)
    if isinstance(policy, Network):
        return policy.fitted(settings, is_wrapped)
    # Only single actions have a lookahead and a mask.
    toggles_one = getattr(policy, "observation", None) == "lookahead" or needs_mask(policy.act)
    if isinstance(policy, Baseline):
        check_actions(policy, settings)
    elif settings.sets_all and not is_wrapped and toggles_one:
        raise ValueError(other_action(_name_of(policy), TOGGLING, WHOLE))
    if hasattr(policy, "check"):
        policy.check(settings)
    return policy


def policy_of(given: Any) -> Policy:
    """Load or adapt whatever `as_policy` takes, before any system is known."""
    if is_trained(given):
        given = agent_loader().load(given)
    elif isinstance(given, str):
        given = import_policy(given) if ":" in given else make_policy(given)
    if inspect.isclass(given):
        raise ValueError(f"pass an instance of {given.__name__}, not the class")
    if isinstance(given, Policy):
        return given
    if hasattr(given, "predict") and hasattr(given, "observation_space"):
        return ModelPolicy(given)
    if not callable(given):
        raise ValueError(
            f"{given!r} is no policy, which is a function of the observation, or has both "
            "reset(env) and act(observation); add what it lacks, or give its method as the policy"
        )
    return FunctionPolicy(given)


def name_policies(given: object) -> dict[str, Any]:
    """Return one policy, a list of them or a mapping as a dict by the names of their rows."""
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
    """Shorten each absolute path to what tells it from the others, since reports are shared."""
    for n_parts in range(1, 1 + max((len(Path(name).parts) for name in names), default=0)):
        shortened = [shareable(name, n_parts) for name in names]
        paths = {short for short, name in zip(shortened, names, strict=True) if short != name}
        if len(set(shortened)) == len(names) and not paths & BASELINES.keys():
            return shortened
    return names


def _name_of(policy: object) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return str(name)
