"""Turns settings into what the kernels take: the room's constants, and a choice of stages."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Complexes, Floats
from pinch_env.limits import target_sinr
from pinch_env.physics.channel import fill_links, radiated
from pinch_env.physics.obstacles import table_of
from pinch_env.physics.room import Geometry
from pinch_env.physics.shading import obstacle_factor
from pinch_env.schemes.candidate import NO_USER_CALL, Candidate, Rules, in_outage
from pinch_env.schemes.noma import serving
from pinch_env.schemes.noma.closed_form import score_in_closed_form
from pinch_env.schemes.own_functions import Named
from pinch_env.schemes.own_scheme import UserScheme
from pinch_env.scoring.association import join_strongest
from pinch_env.scoring.objectives import score_served
from pinch_env.scoring.own_channel import UserChannel, combine_by_function
from pinch_env.scoring.own_objective import user_objective
from pinch_env.scoring.tail import copy_context, score_by_serving, store_state
from pinch_env.settings.declarations import n_channel_controls, objective_of, remembers, scheme_of
from pinch_env.settings.derived import (
    antenna_feeds,
    budget_w,
    coherence_steps,
    joins_strongest,
    score_changes,
    segment_m,
)
from pinch_env.settings.keywords import is_user_defined
from pinch_env.settings.kinds import Settings


def geometry_of(settings: Settings, antenna_x: Floats | None = None) -> Geometry:
    """With the antennas where episodes start, unless they are given."""
    antenna_x = settings.antenna_x if antenna_x is None else antenna_x
    geometry = Geometry(
        antenna_x=antenna_x,
        waveguide_y=settings.waveguide_y,
        feed_x=antenna_feeds(settings),
        segment=segment_m(settings),
        feed=np.empty(len(antenna_x), np.complex128),
        level_db=settings.tx_power_dbm - settings.noise_dbm,
        loss_db_per_m=settings.waveguide_loss_db_per_m,
        n_eff=settings.n_eff,
        height=settings.height_m,
        wavelength=settings.wavelength_m,
        length=settings.length_m,
        width=settings.width_m,
        stride=settings.stride_m,
        sway=settings.sway_m,
        coherence=coherence_steps(settings),
        redraws_all=settings.coherence_s is not None,
        k_factor=-1 if settings.rician_k_db is None else 10 ** (settings.rician_k_db / 10),
        blockage=settings.blockage_per_m,
        obstacles=table_of(settings.obstacles),
        obstacle_factor=obstacle_factor if settings.obstacles else None,
    )
    geometry.feed[:] = radiated(geometry, antenna_x - geometry.feed_x)
    return geometry


def links_at(settings: Settings, antenna_x: Floats, points: Floats) -> Complexes:
    """The (K, M, P) line-of-sight links from antennas at (M,) to (P, 2) points on the floor."""
    links = np.empty((settings.n_waveguides, len(antenna_x), len(points)), np.complex128)
    geometry = geometry_of(settings, np.array(antenna_x, float))
    fill_links(geometry, np.require(points, float, ["C", "W"]), links[:0], links)
    return links


def antenna_places(settings: Settings) -> Floats:
    """(K, M, 3) where episodes start."""
    x, y = np.meshgrid(settings.antenna_x, settings.waveguide_y)
    return np.stack([x, y, np.full_like(x, settings.height_m)], axis=-1)


def rules_of(settings: Settings) -> Rules:
    """The rules of a step."""
    channel = settings.channel
    scheme = settings.scheme
    objective = settings.objective
    entry = scheme_of(settings)
    goal = objective_of(settings)
    power_rule = entry.power_rules[settings.power]
    return Rules(
        min_rate=settings.min_rate,
        target_sinr=target_sinr(settings.min_rate),
        budget=entry.budget.total(settings.n_users, settings.n_waveguides),
        budget_w=budget_w(settings),
        forgetting=1 / settings.memory_steps,
        first_score=goal.first_score,
        is_weighted=goal.is_weighted,
        order_by_channel=settings.sic_order == "channel",
        outage_takes_waveguide=entry.outage_takes_waveguide,
        silences_idle=entry.silences_idle,
        load_context=copy_context if settings.sizes["C"] or score_changes(settings) else None,
        store_state=store_state if remembers(settings) else None,
        combine=None if channel is None else combine_by_function,
        join=join_strongest if joins_strongest(settings) else None,
        serve=power_rule.serve,
        split=power_rule.split,
        split_pool=power_rule.split_pool,
        objective=goal.callback,
        score=score_by_serving,
        user_channel=NO_USER_CALL if channel is None else UserChannel(channel).record(),
        user_scheme=UserScheme(scheme, n_channel_controls(settings)).record()
        if is_user_defined(scheme)
        else NO_USER_CALL,
        user_objective=user_objective(objective, bool(entry.metrics)).record()
        if is_user_defined(objective)
        else NO_USER_CALL,
    )


def candidate_rules_of(settings: Settings) -> Rules:
    """The rules for configurations that are only considered, by the lookahead or a search."""
    rules = rules_of(settings)  # anew, so that Python checks a step's calls on their own schedule
    if settings.is_papers_problem:
        # Every solver is within its tolerance of the closed form's sum, though not of its split.
        return rules.replace(score=score_in_closed_form)
    return rules.replace(split=serving.split_by_sca) if settings.power == "sca-cvxpy" else rules


class Service(NamedTuple):
    """What a system from outside the model gives its users, as means in time."""

    rates: Floats
    power: Floats
    active: Floats  # (K, M)
    antennas_m: Floats  # (K, M, 3)
    metrics: Floats = np.empty(0)  # of a user's scheme, if it applies

    @property
    def n_active(self) -> Floats:
        counts: Floats = self.active.sum(axis=1)
        return counts.round(12)


def score_of(settings: Settings, service: Service, qos: float) -> float:
    """The score of an objective without a state or draws."""
    rates = service.rates
    power = service.power
    if is_user_defined(settings.objective):
        offered: Named = service._asdict() | {
            "power_w": power * budget_w(settings),
            "active": _if_whole(service.active, np.bool_),
            "n_active": _if_whole(service.n_active, np.int64),
            "state": np.empty(0),
            "draws": np.empty(0),
        }
        return user_objective(settings.objective, len(service.metrics) > 0).score(offered)
    plain = dataclasses.replace(settings, scheme="noma", power="fixed")
    candidate = Candidate.zeros(plain.sizes)
    candidate.rates[:] = rates
    candidate.power[:] = power
    candidate.qos_sum_rate[()] = qos
    candidate.all_served[()] = not in_outage(rates.min(), settings.min_rate)
    rules = rules_of(plain)
    return float(score_served(candidate, rules))


def _if_whole(means: Floats, kind: type) -> NDArray[Any]:
    return means.astype(kind) if (means == means.round()).all() else means
