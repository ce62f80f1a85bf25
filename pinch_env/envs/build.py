"""Turns settings into the records that kernels take. This is where each callback is chosen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Floats
from pinch_env.checks import target_sinr
from pinch_env.compiled.jit import Callback
from pinch_env.envs.actions import action_format
from pinch_env.physics.geometry import UNFADED, Bystanders, Drop, Receivers
from pinch_env.physics.mobility import walk_and_fade
from pinch_env.scoring.candidate import NO_USER_CALL, Rules
from pinch_env.scoring.noma import score_in_closed_form
from pinch_env.scoring.pipeline import (
    REWARDS,
    Outcome,
    copy_context,
    join_strongest,
    score_by_serving,
)
from pinch_env.scoring.power import split_with_less_margin
from pinch_env.scoring.solvers import split_by_sca
from pinch_env.scoring.user_functions import is_user_defined
from pinch_env.scoring.user_roles import (
    combine_by_function,
    user_channel,
    user_objective,
    user_scheme,
)
from pinch_env.settings.geometry import antenna_places, geometry_of
from pinch_env.settings.settings import Settings
from pinch_env.simulation import estimates, predictions, sliding, step, toggling
from pinch_env.simulation.configuration import fill_toggled_views
from pinch_env.simulation.lookahead import observe_lookahead
from pinch_env.simulation.observations import (
    observe_channel,
    observe_relative,
    observe_sliding_channel,
    observe_sliding_relative,
)
from pinch_env.simulation.pilots import learn_from_pilots
from pinch_env.simulation.state import (
    AnyState,
    Configuration,
    Known,
    SlidingKnown,
    SlidingState,
    SlidingTask,
    Snapshot,
    State,
    Task,
)

USER_CALLS = ("user_channel", "user_scheme", "user_objective")  # the fields of `Rules`


def task_of(settings: Settings) -> Any:
    """Return the `Task` or the `SlidingTask` of some settings."""
    true_rules = rules_of(settings)
    aim = settings.aimed_rate
    rules = true_rules.replace(min_rate=aim, target_sinr=target_sinr(aim))
    has_beliefs = settings.csi != "perfect"
    is_relative = settings.observation == "relative"
    draws = settings.has_step_draws and not settings.is_frozen
    shared = {
        "geometry": geometry_of(settings),
        "rules": rules,
        "true_rules": true_rules,
        "candidate_rules": _candidate_rules_of(settings, rules),
        "max_steps": settings.episode_steps,
        "step_s": settings.step_s,
        "reward": REWARDS["score" if is_user_defined(settings.reward) else str(settings.reward)],
        "slotted": settings.has_slots,
        "always_rescore": settings.has_slots or settings.score_changes,
        "is_frozen": settings.is_frozen,
        "has_beliefs": has_beliefs,
        "has_mean_rates": settings.has_mean_rates,
        "walk": walk_and_fade if settings.links_change else None,
        "move_users": step.walk_and_locate if settings.links_change or has_beliefs else None,
        "draw": step.draw_for_functions if draws else None,
        "learn": _learner_of(settings),
        "realise": step.realise_decisions if settings.has_expected_score else None,
        "store_snapshot": step.store_snapshot if settings.has_slots else None,
    }
    if settings.slides:
        return SlidingTask(
            **shared,
            start_antennas=sliding.start_sliding,
            apply_action=sliding.slide_antennas,
            update_channels=sliding.update_sliding_channels,
            observe=observe_sliding_relative if is_relative else observe_sliding_channel,
            fill_views=sliding.fill_sliding_views if settings.has_views else None,
            max_move=settings.max_move_m,
            spacing=settings.spacing_m,
        )
    looks_ahead = settings.observation == "lookahead"
    observe_raw = observe_relative if is_relative else observe_channel
    return Task(
        **shared,
        start_antennas=toggling.start_frozen if settings.is_frozen else toggling.start_toggled,
        apply_action=toggling.set_all if settings.sets_all else toggling.move_or_toggle,
        update_channels=toggling.update_toggled_channels,
        observe=observe_lookahead if looks_ahead else observe_raw,
        predict=predictor_of(settings) if looks_ahead else None,
    )


def _learner_of(settings: Settings) -> Callback | None:
    """Return the callback by which the controller gets its own links or channels."""
    if settings.csi == "estimated":
        return estimates.estimate_sliding if settings.slides else estimates.estimate_toggled
    if settings.has_estimates:
        return estimates.measure_sliding if settings.slides else estimates.measure_toggled
    return learn_from_pilots if settings.csi == "pilots" and not settings.slides else None


def predictor_of(settings: Settings) -> Callback:
    """Return the fastest callback that tells what each move and toggle would lead to."""
    few = settings.n_waveguides <= predictions.MOST_WAVEGUIDES_IN_CLOSED_FORM
    is_as_in_paper = settings.sic_order == "optimal" and not settings.joins_strongest
    if settings.is_papers_problem and few and is_as_in_paper and settings.channel is None:
        return predictions.predict_in_closed_form
    return predictions.predict_one_by_one


def rules_of(settings: Settings) -> Rules:
    """Return the rules by which a step is served and scored. They aim at no margin."""
    scheme = settings.scheme_entry
    objective = settings.objective_entry
    power_rule = scheme.power_rules[settings.power]
    has_context = settings.sizes["C"] or settings.has_state or settings.has_step_draws
    calls = dict.fromkeys(USER_CALLS, NO_USER_CALL)
    if settings.channel is not None:
        calls["user_channel"] = user_channel(settings.channel).compile()
    if is_user_defined(settings.scheme):
        calls["user_scheme"] = user_scheme(settings.scheme, settings.n_channel_controls).compile()
    if is_user_defined(settings.objective):
        calls["user_objective"] = user_objective(settings.objective, bool(scheme.metrics)).compile()
    return Rules(
        min_rate=settings.min_rate,
        target_sinr=target_sinr(settings.min_rate),
        least_sinr=target_sinr(settings.min_rate),
        budget=scheme.budget.total(settings.n_users, settings.n_waveguides),
        budget_w=settings.budget_w,
        forgetting=1 / settings.memory_steps,
        first_score=0.0 if settings.is_frozen else objective.first_score,
        is_weighted=objective.is_weighted,
        order_by_channel=settings.sic_order == "channel",
        has_waveguide_budgets=scheme.budget.is_shared_by_waveguide,
        load_context=copy_context if has_context else None,
        combine=None if settings.channel is None else combine_by_function,
        join=join_strongest if settings.joins_strongest else None,
        serve=power_rule.serve,
        split=power_rule.split,
        split_short=split_with_less_margin if settings.has_margin else None,
        split_pool=power_rule.split_pool,
        realise=scheme.realise if settings.has_expected_score else None,
        objective=objective.callback,
        score=score_by_serving,
        **calls,
    )


def _candidate_rules_of(settings: Settings, step_rules: Rules) -> Rules:
    """Return the rules for configurations that are only tried out."""
    # They count calls apart, so that Python checks a step's calls on their own schedule.
    calls = {name: getattr(step_rules, name) for name in USER_CALLS}
    rules = step_rules.replace(
        **{
            name: each.copy().replace(is_trusted=each.is_trusted)
            for name, each in calls.items()
            if each.function
        }
    )
    if settings.is_papers_problem:
        # Every solver is within its tolerance of the closed form's sum, though not of its split.
        return rules.replace(score=score_in_closed_form)
    return rules.replace(split=split_by_sca) if settings.power == "sca-cvxpy" else rules


def state_of(settings: Settings, n_rows: int) -> AnyState:
    """Allocate the state of a batch. Wherever they cannot differ, belief and truth share arrays."""
    rows = (n_rows,)
    optional = {  # axes that are K long where they are needed, and otherwise empty
        "faded": settings.is_faded,
        "blocked": settings.blockage_per_m > 0,
        "redrawn": settings.coherence_steps > 0,
        "slotted": settings.has_slots,
        "piloted": settings.csi == "pilots",
        "estimated": settings.has_estimates,
        "viewed": settings.has_views,
    }
    sizes = settings.sizes | {axis: settings.n_waveguides * on for axis, on in optional.items()}
    sizes["action"] = action_format(settings).size
    drop = Drop.zeros(sizes, rows)
    truth = Receivers(**{name: getattr(drop, name) for name in Receivers.fields})
    believed, bystanders = _believed(settings, truth, drop.bystanders, sizes, rows)
    served = Snapshot.zeros(
        sizes, rows, receivers=truth, bystanders=drop.bystanders, believed_users=believed.users
    )
    shared = {"drop": drop, "served": served.copy() if settings.has_slots else served}
    beliefs = {"users": believed.users, "bystanders": bystanders}
    if settings.slides:
        slid = SlidingKnown.zeros(sizes, rows, believed=believed, **beliefs)
        outcome = slid.outcome.copy() if settings.has_expected_score else slid.outcome
        return SlidingState.zeros(sizes, rows, known=slid, outcome=outcome, **shared)
    config = known_config = Configuration.zeros(
        sizes,
        rows,
        has_moves=not settings.joins_strongest,
        fill_views=fill_toggled_views if settings.has_views else None,
        **_viewed_arrays(truth, drop.bystanders),
    )
    if settings.has_views:
        config.antennas_m[:] = antenna_places(settings)
    if settings.csi != "perfect":
        own = ["links", "bystander_links"]
        if settings.has_estimates:  # under exact pilots, the lit channels are the true ones
            own += ["channel", "received"]
        copies = {name: getattr(config, name).copy() for name in own}
        known_config = config.replace(**copies, **_viewed_arrays(believed, bystanders))
    # Scoring may assign the users, and then it writes straight into the configuration.
    expected = Outcome.zeros(sizes, rows, assignment=config.assignment, n_members=config.n_members)
    outcome = expected.copy() if settings.has_expected_score else expected
    known = Known.zeros(
        sizes, rows, context=config.context, outcome=expected, config=known_config, **beliefs
    )
    known.measured[:] = settings.csi != "pilots"
    guide = truth if settings.csi == "pilots" else believed  # pilots change no action's effect
    parts = {"config": config, "known": known, "outcome": outcome, "believed": believed}
    return State.zeros(sizes, rows, guiding_users=guide.users, **parts, **shared)


def _believed(
    settings: Settings,
    users: Receivers,
    bystanders: Bystanders,
    sizes: dict[str, int],
    rows: tuple[int, ...],
) -> tuple[Receivers, Bystanders]:
    """Return the users and the bystanders as the controller takes them to be."""
    if settings.csi == "perfect":
        return users, bystanders
    if settings.csi == "pilots":
        believed = Receivers.zeros(sizes | UNFADED, rows)
        return believed, Bystanders.zeros(sizes | UNFADED, rows, users=bystanders.users)
    # A blocked link has no error. Where antennas slide, the errors are a part of the fading.
    own = sizes | UNFADED | {"faded": settings.n_waveguides * settings.slides}
    kept = "clear_within", "draws"
    return (
        Receivers.zeros(own, rows, **{name: getattr(users, name) for name in kept}),
        Bystanders.zeros(own, rows, **{it: getattr(bystanders, it) for it in (*kept, "users")}),
    )


def _viewed_arrays(users: Receivers, bystanders: Bystanders) -> dict[str, Floats]:
    places = {"users": users.users, "bystanders": bystanders.users}
    return places | {"draws": users.draws, "bystander_draws": bystanders.draws}


def info_columns(settings: Settings, state: AnyState) -> dict[str, NDArray[Any]]:
    """Return the arrays that `info` shows, by key, each with a leading axis of rows."""
    known, outcome = state.known, state.outcome
    numbers = "sum_rate", "qos_sum_rate", "best_qos_sum_rate", "score", "best_score"
    shown = {key: getattr(outcome, key) for key in (*numbers, "rates", "power", "outage")}
    if settings.has_expected_score:
        shown["expected_score"] = known.outcome.score
    if isinstance(known, SlidingKnown):
        shown |= {"positions": known.positions, "assignment": outcome.assignment}
    else:
        shown["invalid_action"] = known.history.invalid
        if not settings.sets_all:
            shown["action_mask"] = known.history.mask.view(np.int8)
        shown |= {"assignment": outcome.assignment, "active": known.config.active}
        if settings.csi == "pilots":
            shown["measured"] = known.measured
    if settings.joins_strongest:
        shown["radiating"] = outcome.radiating
    if known.context.controls.size:
        shown["controls"] = known.context.controls
    if settings.has_mean_rates:
        shown["mean_rates"] = known.context.state[:, settings.n_users :]
    elif settings.has_state:
        shown["state"] = known.context.state
    return shown | dict(zip(settings.scheme_entry.metrics, outcome.metrics.T, strict=True))
