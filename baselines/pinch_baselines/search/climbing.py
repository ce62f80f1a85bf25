"""The inner loops of `greedy` and `tabu`."""

import math

from pinch_baselines.search.search import (
    LEAST_GAIN,
    UNLIMITED,
    Search,
    appraise,
    appraise_present,
    count_idle,
    may_take,
    offer,
)
from pinch_env.kernels import action_subject, apply_action, hold_action, kernel


@kernel
def best_neighbour(search: Search, record: float, limit: int) -> tuple[int, float, float]:
    """Return the action of highest merit, its score and its merit, within `limit` evaluations.

    A user or antenna with a positive entry in `waits` is tabu, unless its score beats `record`.
    """
    hold = hold_action(search.config)
    chosen = hold
    chosen_score = -math.inf
    chosen_merit = -math.inf
    for action in range(hold):
        if search.evaluations < limit and may_take(search, action):
            search.evaluations += 1
            score, merit = appraise(search, action)
            is_record = score > record + LEAST_GAIN
            if is_record:  # the best configuration may well leave a waveguide idle
                merit += search.idle_penalty * count_idle(search.candidate)
            allowed = is_record or search.waits[action_subject(search.config, action)] <= 0
            if allowed and merit > chosen_merit:
                chosen = action
                chosen_score = score
                chosen_merit = merit
    return chosen, chosen_score, chosen_merit


@kernel
def steepest_step(search: Search) -> int:
    """The action that gains most merit, or hold if none gains."""
    hold = hold_action(search.config)
    _, present = appraise(search, hold)
    action, _, merit = best_neighbour(search, math.inf, UNLIMITED)
    return action if merit > present + LEAST_GAIN else hold


@kernel
def tabu_search(search: Search, budget: int, user_tenure: int, antenna_tenure: int) -> None:
    """Spend `budget` more evaluations walking to the best allowed neighbour."""
    appraise_present(search)
    limit = search.evaluations + budget
    before = -1
    while before < search.evaluations < limit:  # all may be frozen
        before = search.evaluations
        action, score, merit = best_neighbour(search, search.best_score, limit)
        forbid(search, action, user_tenure, antenna_tenure)
        if merit > -math.inf:
            apply_action(search.config, action)
            offer(search, score)


@kernel
def forbid(search: Search, action: int, user_tenure: int, antenna_tenure: int) -> None:
    """Count a step off every wait. Make the action's user or antenna wait for its tenure."""
    for i in range(len(search.waits)):
        search.waits[i] -= 1
    touched = action_subject(search.config, action)
    is_user = touched < len(search.config.assignment)
    search.waits[touched] = user_tenure if is_user else antenna_tenure
