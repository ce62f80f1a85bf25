"""Policies by name."""

import importlib
import inspect
from typing import Any

from pinch_baselines.policies.above import Above
from pinch_baselines.policies.anneal import Anneal
from pinch_baselines.policies.beam import Beam
from pinch_baselines.policies.coalition import CoalitionGame, QosCoalitionGame
from pinch_baselines.policies.contrast import Contrast
from pinch_baselines.policies.elementwise import Elementwise
from pinch_baselines.policies.greedy import Greedy
from pinch_baselines.policies.locate import Locate
from pinch_baselines.policies.lone import Lone
from pinch_baselines.policies.mpc import Mpc
from pinch_baselines.policies.nearest import Nearest
from pinch_baselines.policies.neediest import Neediest
from pinch_baselines.policies.optimal import Optimal
from pinch_baselines.policies.probe import Probe
from pinch_baselines.policies.pso import Swarm
from pinch_baselines.policies.random_play import Random
from pinch_baselines.policies.scout import Scout
from pinch_baselines.policies.stay import Stay
from pinch_baselines.policies.tabu import Tabu
from pinch_baselines.policies.trial_game import TrialGame
from pinch_baselines.policy import Baseline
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


def make_policy(name: str, **options: object) -> Baseline:
    """Build one of `POLICY_NAMES`. `"tabu@3000"` is short for `"tabu", budget=3000`."""
    if isinstance(name, str) and "@" in name:
        name, _, budget = name.partition("@")
        options["budget"] = int(budget) if budget.isdecimal() else budget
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
