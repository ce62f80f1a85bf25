"""Turns settings into the part of a task that no control chooses."""

from pinch_env.compiled.jit import Stage
from pinch_env.episodes.draws import draw
from pinch_env.episodes.stepping import keep_moment, move_users
from pinch_env.model import candidate_rules_of, geometry_of, rules_of
from pinch_env.physics.drifting import walk_and_drift
from pinch_env.physics.walking import walk
from pinch_env.scoring.outcome import REWARDS, SCORE
from pinch_env.settings.declarations import has_mean_rates
from pinch_env.settings.derived import coherence_steps, drifts, has_slots, has_step_draws
from pinch_env.settings.keywords import is_own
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
        "reward": SCORE if is_own(settings.reward) else REWARDS[str(settings.reward)],
        "walk": _walk_of(settings),
        "move_users": move_users if drifts(settings) or settings.csi == "pilots" else None,
        "draw": draw if has_step_draws(settings) else None,
        "keep_moment": keep_moment if has_slots(settings) else None,
    }


def _walk_of(settings: Settings) -> Stage | None:
    if not drifts(settings):
        return None
    return walk_and_drift if settings.sway_m or coherence_steps(settings) else walk
