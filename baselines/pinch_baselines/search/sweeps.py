"""The sweeps of the coalitional game."""

from pinch_baselines.search.search import LEAST_GAIN, Search, appraise
from pinch_env.kernels import (
    Candidate,
    Configuration,
    Rules,
    callback,
    hold_action,
    inline_kernel,
    is_valid,
    kernel,
    move_action,
    score_action,
    toggle_action,
)


@callback
def coalition_value(candidate: Candidate, rules: Rules) -> float:
    """The coalition value of equations (20) and (23), which counts users in outage too."""
    return float(candidate.sum_rate)


@inline_kernel
def action_at(config: Configuration, place: int) -> int:
    """A sweep takes each waveguide in turn: first all users, then its antennas."""
    n_waveguides, n_antennas, n_users = config.links.shape
    k, index = divmod(place % (n_waveguides * (n_users + n_antennas)), n_users + n_antennas)
    if index < n_users:
        return move_action(config, index, k)
    return toggle_action(config, k, index - n_users)


@kernel
def resume_sweeps(search: Search, place: int, changed: bool) -> tuple[int, int, int]:
    """Go on from `place` in a sweep, which has or has not `changed` anything so far.

    Return the first action that gains merit, or hold once a whole sweep finds none; then the place
    after it; then the number of candidates evaluated.
    """
    hold = n_places = hold_action(search.config)
    current = appraise(search, hold)[1]
    evaluations = 0
    for turn in range(place, 2 * n_places if changed else n_places):
        action = action_at(search.config, turn)
        if is_valid(search.config, action):
            evaluations += 1
            if appraise(search, action)[1] > current + LEAST_GAIN:
                return action, turn % n_places + 1, evaluations
    return hold, 0, evaluations


score_after = kernel(score_action)
