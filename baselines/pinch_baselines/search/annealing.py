"""The inner loops of `anneal`."""

import math

from pinch_baselines.search.search import (
    Search,
    appraise,
    appraise_candidate,
    appraise_present,
    assign,
    may_take,
    offer,
    regroup_proposal,
)
from pinch_env.kernels import (
    TOGGLE,
    apply_action,
    copy_into,
    decode,
    hold_action,
    inline_kernel,
    kernel,
    propose,
    uniform,
)


@kernel
def usual_change(search: Search, n_samples: int) -> float:
    """The geometric mean of the changes that random actions make to the score."""
    current, _ = appraise(search, hold_action(search.config))
    total = 0.0
    count = 0
    for _ in range(n_samples):
        change = abs(appraise(search, _random_action(search))[0] - current)
        if change > 1e-9 * abs(current):
            total = total + math.log(change)
            count = count + 1
    search.evaluations += n_samples
    return math.exp(total / count) if count else 1.0


@inline_kernel
def _random_action(search: Search) -> int:
    hold = hold_action(search.config)
    for _ in range(100 * hold):  # all may be frozen
        action = int(uniform(search.stream) * hold)
        if may_take(search, action):
            return action
    return hold


@kernel
def anneal(search: Search, budget: int, hottest: float, coldest: float, regroups: bool) -> None:
    """Propose random actions under Metropolis's rule, cooling geometrically.

    If it `regroups`, half of the toggles also send each user to its strongest waveguide.
    """
    config = search.config
    candidate = search.candidate
    current = appraise_present(search)
    for step in range(budget):
        action = _random_action(search)
        kind, k, index = decode(config, action)
        propose(config, kind, k, index, candidate)
        takes_users = regroups and kind == TOGGLE and uniform(search.stream) < 0.5
        if takes_users and not regroup_proposal(search):
            copy_into(config.assignment, candidate.assignment)
        score, merit = appraise_candidate(search)
        temperature = hottest * (coldest / hottest) ** (step / budget)
        lucky = uniform(search.stream) < math.exp(min(merit - current, 0.0) / temperature)
        if lucky or score > search.best_score:
            apply_action(config, action)
            assign(config, candidate.assignment)
            offer(search, score)
            current = merit
    search.evaluations += budget
