"""Policies by name."""

import importlib
import inspect
import os
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any, NamedTuple

from pinch_baselines.policies.climbers import CoalitionGame, Greedy, QosCoalitionGame, TrialGame
from pinch_baselines.policies.mpc import Mpc
from pinch_baselines.policies.optimal import Optimal
from pinch_baselines.policies.probing import Probe, Scout
from pinch_baselines.policies.searches import Anneal, Lone, Tabu
from pinch_baselines.policies.simple import Nearest, Random
from pinch_baselines.policies.sliding import Above, Neediest, Stay
from pinch_baselines.policies.sliding_searches import Elementwise, Locate, Swarm
from pinch_baselines.policies.teams import Beam, Contrast
from pinch_baselines.policy import Baseline, Policy
from pinch_env.internal import checks

BASELINES: dict[str, type[Baseline]] = {
    kind.name: kind
    for kind in (
        *(Nearest, Random, CoalitionGame, QosCoalitionGame, Greedy, Tabu, Anneal, Optimal),
        *(Beam, Lone, Contrast, TrialGame, Probe, Scout, Mpc),
        *(Stay, Above, Neediest, Elementwise, Locate, Swarm),
    )
}
POLICY_NAMES = tuple(BASELINES)
LOADER_GROUP = "pinch_baselines.loaders"  # of entry points to modules that call `register_loader`


class Seeds(NamedTuple):
    """The trained policies at one name or path. A run with several seeds has one for each."""

    policies: dict[str, Policy]
    pooled: Sequence[str] = ()  # those that count as seeds of one experiment
    best: str = ""  # of those, on validation
    notes: Sequence[str] = ()


class Loader(NamedTuple):
    """Opens trained policies. The agents' package provides one, since it builds on this one."""

    names: Sequence[str]  # of those that it ships
    load: Callable[[str | os.PathLike[str]], Policy]  # of several seeds, the best
    load_seeds: Callable[[str | os.PathLike[str]], Seeds]


_loaders: list[Loader] = []


def register_loader(loader: Loader) -> None:
    """Make a loader the one that opens agents, runs and saved models."""
    _loaders.append(loader)


def agent_loader() -> Loader:
    """Return the loader. If none is registered yet, import the installed package that has one."""
    for entry in () if _loaders else metadata.entry_points(group=LOADER_GROUP):
        entry.load()
    if not _loaders:
        raise ValueError("no agent can be loaded; install pinch-env again, or import pinch_agents")
    return _loaders[-1]


def make_policy(name: str, **options: object) -> Baseline:
    """Make one of the baselines.

    Args:
        name: One of `POLICY_NAMES`. `"tabu@3000"` is short for `"tabu", budget=3000`.
        **options: That baseline's options, which docs/searches.md lists.

    Returns:
        The policy.
    """
    if isinstance(name, str) and "@" in name:
        name, _, budget = name.partition("@")
        options["budget"] = int(budget) if budget.isdecimal() else budget
    if name not in POLICY_NAMES and name in agent_loader().names:
        raise ValueError(f"{name!r} is an agent and no baseline; load it as docs/agents.md shows")
    kind = BASELINES[checks.choice("policy", name, BASELINES)]
    known = inspect.signature(kind).parameters
    for option in options:
        if option not in known:
            takes = ", ".join(known) or "none"
            raise ValueError(f"policy {name!r} has no option {option!r}; it takes {takes}")
    return kind(**options)


def import_policy(path: str) -> Any:
    """Return the object at `module:name`, or an instance of it if it is a class."""
    module_name, _, name = path.partition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), name]):
        raise ValueError(f"policy {path!r} must look like module:name")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise ValueError(f"cannot import policy {path!r}: {error}") from error
    if not hasattr(module, name):
        raise ValueError(f"cannot load policy {path!r}: {module_name} has no {name!r}")
    found = getattr(module, name)
    return found() if inspect.isclass(found) else found
