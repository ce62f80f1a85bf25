"""Compares a state of an environment with `reference`, which shares no code with it."""

import dataclasses
import math

import numpy as np

from pinch_env import reference
from pinch_env.arrays import Complexes, Floats
from pinch_env.episodes.env import BaseEnv
from pinch_env.physics.room import Receivers
from pinch_env.schemes.noma.entry import OPTIMAL_POWER
from pinch_env.schemes.own_functions import import_function
from pinch_env.scoring.info import Info
from pinch_env.settings.declarations import (
    FUNCTION_KEYWORDS,
    NOT_CHOSEN,
    first_state,
    has_mean_rates,
)
from pinch_env.settings.keywords import is_user_defined
from pinch_env.settings.kinds import Settings

SOLVER_TOLERANCE = 0.02  # bit/s/Hz on each waveguide
REFERENCE_TOLERANCE = 1e-5


def difference_from_reference(env: BaseEnv) -> str | None:
    """In words, if the numbers of an episode's first or second state are not the reference's."""
    settings = env.settings
    info = env._started().info(0)
    try:
        system = system_of(settings)
    except ValueError as error:
        return f"no value to compare with, since {error}"
    served = _served_by_reference(system, env, info)
    pairs = {"sum rate": (info["sum_rate"], served.rates.sum())}
    if settings.power in OPTIMAL_POWER and settings.power != "exact":  # only near, and only in sum
        tolerance = SOLVER_TOLERANCE * settings.n_waveguides
    else:
        tolerance = REFERENCE_TOLERANCE
        if env._simulator.steps[0] or not has_mean_rates(settings):  # a reset moves no mean rate
            pairs["score"] = info["score"], served.score
    for name, (found, right) in pairs.items():
        if not math.isclose(found, right, rel_tol=REFERENCE_TOLERANCE, abs_tol=tolerance):
            return f"a {name} of {found:.6g}, where pinch_env.reference gives {right:.6g}"
    return None


def _served_by_reference(system: reference.System, env: BaseEnv, info: Info) -> reference.Served:
    moment = env._simulator.state.served.row(0)
    drop = env._simulator.state.drop.row(0)
    positions = info.get("positions")
    links = _reference_links(system, moment.receivers, positions, env._start.links)
    beside = _reference_links(system, moment.bystanders, positions, env._start.bystander_links)
    active = info.get("active", np.ones(links.shape[:2], bool))
    return reference.serve_links(
        system,
        links,
        info["assignment"],
        active,
        bystanders=beside,
        link_draws=np.concatenate([moment.receivers.draws, moment.bystanders.draws], axis=2),
        controls=info.get("controls", ()),
        state=first_state(env.settings),
        positions=positions,
        receivers_m=np.vstack([moment.receivers.users, moment.bystanders.users]),
        scheme_draws=drop.scheme_draws,
        objective_draws=drop.objective_draws,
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
    names = [field.name for field in dataclasses.fields(reference.System)]
    keywords = {name: value for name, value in vars(settings).items() if name in names}
    for name in FUNCTION_KEYWORDS:
        if is_user_defined(keywords.get(name)):
            keywords[name] = import_function(name, keywords[name])
    if settings.power in OPTIMAL_POWER:
        keywords["power"] = "exact"
    chosen = {name: value for name, value in keywords.items() if value != NOT_CHOSEN}
    return reference.System(**chosen)
