"""What the benchmark judges with: the reference's value, and the score of given rates."""

import dataclasses
import math
import types
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pinch_env import reference
from pinch_env.arrays import Complexes, Floats
from pinch_env.envs.build import rules_of
from pinch_env.envs.single import BaseEnv
from pinch_env.physics.geometry import Receivers
from pinch_env.scoring.candidate import Candidate, in_outage
from pinch_env.scoring.info import Info
from pinch_env.scoring.objectives import score_served
from pinch_env.scoring.schemes import NO_CHOICE, OPTIMAL_POWER
from pinch_env.scoring.user_functions import import_function, is_user_defined
from pinch_env.scoring.user_roles import user_objective
from pinch_env.settings.keywords import FUNCTION_KEYWORDS
from pinch_env.settings.settings import Settings

SOLVER_TOLERANCE = 0.02  # bit/s/Hz on each waveguide
REFERENCE_TOLERANCE = 1e-5


def difference_from_reference(env: BaseEnv) -> str | None:
    """Say in words how an episode's first or second state differs from the reference.

    Returns:
        A phrase with both values, or None if they agree.
    """
    settings = env.settings
    info = env._started().info(0)
    try:
        system = system_of(settings)
    except ValueError as error:
        return f"no value to compare with, since {error}"
    served = _served_by_reference(system, env, info)
    pairs = {"sum rate": (info["sum_rate"], served.rates.sum())}
    if _is_iterative(settings) and not settings.has_estimates:  # only the sum is near exact
        tolerance = SOLVER_TOLERANCE * settings.n_waveguides
    else:
        tolerance = REFERENCE_TOLERANCE
        if env._simulator.steps[0] or not settings.has_mean_rates:  # a reset keeps its first score
            pairs["score"] = info["score"], served.score
    for name, (found, right) in pairs.items():
        if not math.isclose(found, right, rel_tol=REFERENCE_TOLERANCE, abs_tol=tolerance):
            return f"a {name} of {found:.6g}, where pinch_env.reference gives {right:.6g}"
    return None


def _is_iterative(settings: Settings) -> bool:
    return settings.power in OPTIMAL_POWER and settings.power != "exact"


def _served_by_reference(system: reference.System, env: BaseEnv, info: Info) -> reference.Served:
    served = env._simulator.state.served.row(0)
    drop = env._simulator.state.drop.row(0)
    positions = info.get("positions")
    links = _reference_links(system, served.receivers, positions, env._start.links)
    bystander_links = _reference_links(
        system, served.bystanders, positions, env._start.bystander_links
    )
    active = info.get("active", np.ones(links.shape[:2], bool))
    known = {}
    if env.settings.has_estimates:
        root = np.sqrt(np.maximum(active.sum(axis=1, keepdims=True), 1))
        known["estimates"] = served.estimates / root
        known["bystander_estimates"] = served.bystander_estimates / root
        if _is_iterative(env.settings):  # splits that are equal on the estimate differ in truth
            known["solved"] = info["power"]
    return reference.serve_links(
        system,
        links,
        info["assignment"],
        active,
        bystanders=bystander_links,
        link_draws=np.concatenate([served.receivers.draws, served.bystanders.draws], axis=2),
        controls=info.get("controls", ()),
        state=env.settings.first_state,
        positions=positions,
        receivers_m=np.vstack([served.receivers.users, served.bystanders.users]),
        scheme_draws=drop.scheme_draws,
        objective_draws=drop.objective_draws,
        **known,
    )


def _reference_links(
    system: reference.System,
    receivers: Receivers,
    positions: Floats | None,
    given: Complexes | None,
) -> Complexes:
    if given is not None:
        return given
    links: Complexes = reference.links(system, receivers.users, positions)
    if receivers.fading.size:
        links = links * receivers.fading
    if receivers.clear_within.size:
        x = reference.antennas(system) if positions is None else positions
        links = links * (reference.distances(system, receivers.users, x) < receivers.clear_within)
    return links


def system_of(settings: Settings) -> reference.System:
    """Return the reference's `System` for some settings."""
    names = [field.name for field in dataclasses.fields(reference.System)]
    keywords = {name: value for name, value in settings.values.items() if name in names}
    for name in FUNCTION_KEYWORDS:
        if is_user_defined(keywords.get(name)):
            keywords[name] = import_function(name, keywords[name])
    if settings.power in OPTIMAL_POWER:
        keywords["power"] = "exact"
    chosen = {name: value for name, value in keywords.items() if value != NO_CHOICE}
    return reference.System(**chosen)


class Service(NamedTuple):
    """What a system from outside the model gives its users, as means over time."""

    rates: Floats
    power: Floats
    active: Floats  # (K, M)
    antennas_m: Floats  # (K, M, 3)
    metrics: Floats = np.empty(0)  # of a user's scheme, if it applies

    @property
    def n_active(self) -> Floats:
        """(K,) the mean number of active antennas on each waveguide."""
        counts: Floats = self.active.sum(axis=1)
        return counts.round(12)


def score_of(settings: Settings, service: Service, qos: float) -> float:
    """Score a service whose `qos_sum_rate` is `qos`, under an objective without a state."""
    rates = service.rates
    power = service.power
    if is_user_defined(settings.objective):
        arrays = types.SimpleNamespace(
            **service._asdict() | {"active": _if_whole(service.active, np.bool_)},
            **dict.fromkeys(("state", "next_state", "objective_draws"), np.empty(0)),
            power_w=power * settings.budget_w,
            n_active=_if_whole(service.n_active, np.int64),
            user_score=np.zeros(1),
        )
        user_objective(settings.objective, len(service.metrics) > 0).run(arrays)
        return float(arrays.user_score[0])
    plain = settings.replace(scheme="noma", power="fixed")
    candidate = Candidate.zeros(plain.sizes)
    candidate.rates[:] = rates
    candidate.power[:] = power
    candidate.qos_sum_rate[()] = qos
    candidate.all_served[()] = not in_outage(rates.min(), settings.min_rate)
    rules = rules_of(plain)
    return float(score_served(candidate, rules))


def _if_whole(means: Floats, kind: type) -> NDArray[Any]:
    return means.astype(kind) if (means == means.round()).all() else means
