"""Turns settings into the part of a task that no control chooses."""

from pinch_env.compiled.jit import Callback
from pinch_env.episodes.draws import draw_for_functions
from pinch_env.episodes.stepping import move_users, store_snapshot
from pinch_env.model import candidate_rules_of, geometry_of, rules_of
from pinch_env.physics.drifting import walk_and_drift
from pinch_env.physics.walking import walk
from pinch_env.scoring.outcome import REWARDS, SCORE_REWARD
from pinch_env.settings.declarations import has_mean_rates
from pinch_env.settings.derived import coherence_steps, has_slots, has_step_draws, links_change
from pinch_env.settings.keywords import is_user_defined
from pinch_env.settings.kinds import Settings


def shared_task(settings: Settings) -> dict[str, object]:
    """Fields of `BaseTask`."""
    return {
        "geometry": geometry_of(settings),
        "rules": rules_of(settings),
        "candidate_rules": candidate_rules_of(settings),
        "max_steps": settings.episode_steps,
        "step_s": settings.step_s,
        "has_pilots": settings.csi == "pilots",
        "has_mean_rates": has_mean_rates(settings),
        "reward": SCORE_REWARD
        if is_user_defined(settings.reward)
        else REWARDS[str(settings.reward)],
        "walk": _walk_of(settings),
        "move_users": move_users if links_change(settings) or settings.csi == "pilots" else None,
        "draw": draw_for_functions if has_step_draws(settings) else None,
        "store_snapshot": store_snapshot if has_slots(settings) else None,
    }


def _walk_of(settings: Settings) -> Callback | None:
    if not links_change(settings):
        return None
    return walk_and_drift if settings.sway_m or coherence_steps(settings) else walk
