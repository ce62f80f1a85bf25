"""Turns settings into what the kernels take: the room's constants, and a choice of stages."""

import types
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Floats
from pinch_env.checks import target_sinr
from pinch_env.compiled.jit import Callback
from pinch_env.physics.mobility import walk, walk_and_drift
from pinch_env.scoring.candidate import NO_USER_CALL, Candidate, Rules, in_outage
from pinch_env.scoring.noma import score_in_closed_form
from pinch_env.scoring.objectives import score_served
from pinch_env.scoring.outcome import REWARDS, SCORE_REWARD
from pinch_env.scoring.pipeline import copy_context, join_strongest, score_by_serving, store_state
from pinch_env.scoring.solvers import split_by_sca
from pinch_env.scoring.user_functions import is_user_defined
from pinch_env.scoring.user_roles import (
    combine_by_function,
    user_channel,
    user_objective,
    user_scheme,
)
from pinch_env.settings.geometry import geometry_of
from pinch_env.settings.settings import Settings
from pinch_env.simulation.step import draw_for_functions, move_users, store_snapshot


def rules_of(settings: Settings) -> Rules:
    """The rules of a step."""
    channel = settings.channel
    scheme = settings.scheme
    objective = settings.objective
    entry = settings.scheme_entry
    goal = settings.objective_entry
    power_rule = entry.power_rules[settings.power]
    return Rules(
        min_rate=settings.min_rate,
        target_sinr=target_sinr(settings.min_rate),
        budget=entry.budget.total(settings.n_users, settings.n_waveguides),
        budget_w=settings.budget_w,
        forgetting=1 / settings.memory_steps,
        first_score=goal.first_score,
        is_weighted=goal.is_weighted,
        order_by_channel=settings.sic_order == "channel",
        outage_takes_waveguide=entry.outage_takes_waveguide,
        silences_idle=entry.silences_idle,
        load_context=copy_context if settings.sizes["C"] or settings.score_changes else None,
        store_state=store_state if settings.has_state else None,
        combine=None if channel is None else combine_by_function,
        join=join_strongest if settings.joins_strongest else None,
        serve=power_rule.serve,
        split=power_rule.split,
        split_pool=power_rule.split_pool,
        objective=goal.callback,
        score=score_by_serving,
        user_channel=NO_USER_CALL if channel is None else user_channel(channel).compile(),
        user_scheme=user_scheme(scheme, settings.n_channel_controls).compile()
        if is_user_defined(scheme)
        else NO_USER_CALL,
        user_objective=user_objective(objective, bool(entry.metrics)).compile()
        if is_user_defined(objective)
        else NO_USER_CALL,
    )


def candidate_rules_of(settings: Settings) -> Rules:
    """The rules for configurations that are only considered, by the lookahead or a search."""
    rules = rules_of(settings)  # anew, so that Python checks a step's calls on their own schedule
    if settings.is_papers_problem:
        # Every solver is within its tolerance of the closed form's sum, though not of its split.
        return rules.replace(score=score_in_closed_form)
    return rules.replace(split=split_by_sca) if settings.power == "sca-cvxpy" else rules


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


def shared_task(settings: Settings) -> dict[str, object]:
    """Fields of `BaseTask`."""
    return {
        "geometry": geometry_of(settings),
        "rules": rules_of(settings),
        "candidate_rules": candidate_rules_of(settings),
        "max_steps": settings.episode_steps,
        "step_s": settings.step_s,
        "has_pilots": settings.csi == "pilots",
        "has_mean_rates": settings.has_mean_rates,
        "reward": SCORE_REWARD
        if is_user_defined(settings.reward)
        else REWARDS[str(settings.reward)],
        "walk": _walk_of(settings),
        "move_users": move_users if settings.links_change or settings.csi == "pilots" else None,
        "draw": draw_for_functions if settings.has_step_draws else None,
        "store_snapshot": store_snapshot if settings.has_slots else None,
    }


def _walk_of(settings: Settings) -> Callback | None:
    if not settings.links_change:
        return None
    return walk_and_drift if settings.sway_m or settings.coherence_steps else walk
