"""The inner loops of the searches that change one user or one antenna at a time."""

import math

from pinch_baselines.search.search import (
    LEAST_GAIN,
    UNLIMITED,
    Search,
    assign,
    count_idle,
    evaluate_action,
    evaluate_candidate,
    evaluate_present,
    keep_if_best,
    may_take,
    regroup_fully,
    regroup_proposal,
)
from pinch_env.kernels import (
    TOGGLE,
    Candidate,
    Configuration,
    Rules,
    abs2,
    action_subject,
    apply_action,
    callback,
    clear,
    copy_into,
    decode,
    hold_action,
    inline_kernel,
    is_valid,
    kernel,
    move_action,
    propose,
    score_action,
    toggle_action,
    uniform,
)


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
            score, merit = evaluate_action(search, action)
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
    """Return the action that gains the most merit, or hold if none gains."""
    hold = hold_action(search.config)
    _, present = evaluate_action(search, hold)
    action, _, merit = best_neighbour(search, math.inf, UNLIMITED)
    return action if merit > present + LEAST_GAIN else hold


@kernel
def tabu_search(search: Search, budget: int, user_tenure: int, antenna_tenure: int) -> None:
    """Spend `budget` more evaluations walking to the best allowed neighbour."""
    evaluate_present(search)
    limit = search.evaluations + budget
    before = -1
    while before < search.evaluations < limit:  # all may be frozen
        before = search.evaluations
        action, score, merit = best_neighbour(search, search.best_score, limit)
        forbid(search, action, user_tenure, antenna_tenure)
        if merit > -math.inf:
            apply_action(search.config, action)
            keep_if_best(search, score)


@kernel
def forbid(search: Search, action: int, user_tenure: int, antenna_tenure: int) -> None:
    """Make an action's user or antenna tabu for its tenure, and shorten all other bans."""
    for i in range(len(search.waits)):
        search.waits[i] -= 1
    touched = action_subject(search.config, action)
    is_user = touched < len(search.config.assignment)
    search.waits[touched] = user_tenure if is_user else antenna_tenure


@callback
def coalition_value(candidate: Candidate, rules: Rules) -> float:
    """Return the value of equations (20) and (23), which counts users in outage too."""
    return float(candidate.sum_rate)


@inline_kernel
def action_at(config: Configuration, place: int) -> int:
    """Return the action at a place in the game's sweep.

    A sweep takes each waveguide in turn: first all users, and then its antennas.
    """
    n_waveguides, n_antennas, n_users = config.links.shape
    k, index = divmod(place % (n_waveguides * (n_users + n_antennas)), n_users + n_antennas)
    if index < n_users:
        return move_action(config, index, k)
    return toggle_action(config, k, index - n_users)


@kernel
def resume_sweeps(search: Search, place: int, changed: bool) -> tuple[int, int, int]:
    """Go on with the game's sweeps until an action gains merit.

    Args:
        search: The configuration and its rules.
        place: Where in a sweep to go on.
        changed: Whether this sweep has changed anything so far.

    Returns:
        The first action that gains, or hold once a whole sweep finds none; the place after it; and
        the number of candidates that were evaluated.
    """
    hold = n_places = hold_action(search.config)
    current = evaluate_action(search, hold)[1]
    evaluations = 0
    for turn in range(place, 2 * n_places if changed else n_places):
        action = action_at(search.config, turn)
        if is_valid(search.config, action):
            evaluations += 1
            if evaluate_action(search, action)[1] > current + LEAST_GAIN:
                return action, turn % n_places + 1, evaluations
    return hold, 0, evaluations


score_after = kernel(score_action)


@kernel
def typical_change(search: Search, n_samples: int) -> float:
    """Return the geometric mean of the changes that random actions make to the score."""
    current, _ = evaluate_action(search, hold_action(search.config))
    total = 0.0
    count = 0
    for _ in range(n_samples):
        change = abs(evaluate_action(search, _random_action(search))[0] - current)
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
    current = evaluate_present(search)
    for step in range(budget):
        action = _random_action(search)
        kind, k, index = decode(config, action)
        propose(config, kind, k, index, candidate)
        takes_users = regroups and kind == TOGGLE and uniform(search.stream) < 0.5
        if takes_users and not regroup_proposal(search):
            copy_into(config.assignment, candidate.assignment)
        score, merit = evaluate_candidate(search)
        temperature = hottest * (coldest / hottest) ** (step / budget)
        lucky = uniform(search.stream) < math.exp(min(merit - current, 0.0) / temperature)
        if lucky or score > search.best_score:
            apply_action(config, action)
            assign(config, candidate.assignment)
            keep_if_best(search, score)
            current = merit
    search.evaluations += budget


NO_ANTENNA = -1  # in place of an antenna


@kernel
def search_lone_antennas(search: Search, budget: int) -> None:
    """Search from random starts with at most one antenna on each waveguide."""
    n_waveguides, n_antennas = search.config.active.shape
    start = 0
    while search.evaluations < budget:
        # Each waveguide gets one start alone, since no single change swaps which of them is in use.
        for k in range(n_waveguides):
            m = int(uniform(search.stream) * n_antennas)
            _activate(search, k, m if k == start or start >= n_waveguides else NO_ANTENNA)
        start += 1
        merit = _shift_antennas(search, budget)
        before = -math.inf
        while merit > before + LEAST_GAIN:
            merit, before = _shift_antennas(search, budget), merit
        if merit > -math.inf and search.config.has_moves:
            regroup_proposal(search)
            _shift_users(search, merit, budget)


@inline_kernel
def _activate(search: Search, k: int, m: int) -> None:
    """Make m the only active antenna of waveguide k, in the candidate too."""
    config = search.config
    candidate = search.candidate
    clear(config.active[k])
    clear(candidate.channel[k])
    clear(candidate.received[k])
    candidate.n_active[k] = m != NO_ANTENNA
    if m != NO_ANTENNA:
        config.active[k, m] = True
        copy_into(config.links[k, m], candidate.channel[k])
        for n in range(len(candidate.assignment)):
            candidate.received[k, n] = abs2(config.links[k, m, n])
    copy_into(config.active[k], candidate.active[k])


@inline_kernel
def _evaluate(search: Search, budget: int) -> float:
    """Return the candidate's merit and keep it if it is best, while the budget lasts."""
    if search.evaluations >= budget:
        return -math.inf
    search.evaluations += 1
    score, merit = evaluate_candidate(search)
    copy_into(search.candidate.assignment, search.config.assignment)
    keep_if_best(search, score)
    return merit


@inline_kernel
def _shift_antennas(search: Search, budget: int) -> float:
    """Give each waveguide in turn its best antenna, or none. Return the merit."""
    n_waveguides, n_antennas = search.config.active.shape
    best_merit = -math.inf
    for k in range(n_waveguides):
        best = NO_ANTENNA
        best_merit = -math.inf
        n_used = 0
        for other in range(n_waveguides):
            n_used += other != k and search.candidate.n_active[other] > 0
        for m in range(NO_ANTENNA if n_used else 0, n_antennas):
            _activate(search, k, m)
            merit = _evaluate(search, budget) if regroup_fully(search) else -math.inf
            if merit > best_merit:
                best = m
                best_merit = merit
        _activate(search, k, best)
    return best_merit


@inline_kernel
def _shift_users(search: Search, merit: float, budget: int) -> None:
    """Move single users to other waveguides for as long as that gains merit."""
    assignment = search.candidate.assignment
    before = -math.inf
    while merit > before:
        before = merit
        for n in range(len(assignment)):
            for k in range(len(search.candidate.n_active)):
                source = assignment[n]
                n_left = -1
                for other in assignment:
                    n_left += other == source
                if k != source and n_left and search.candidate.n_active[k]:
                    assignment[n] = k
                    new_merit = _evaluate(search, budget)
                    if new_merit > merit + LEAST_GAIN:
                        merit = new_merit
                    else:
                        assignment[n] = source
