"""What all searches share: a copy of the room to change, the best find so far, and the merit.

Searches climb a *merit*: the score, less penalties. The score alone is flat wherever a waveguide is
in outage, and an idle waveguide is a trap, because using it first costs the others their SINR.
"""

import math

import numpy as np

from pinch_baselines.search.route import count_steps
from pinch_env.kernels import (
    TOGGLE,
    Bools,
    Candidate,
    Configuration,
    Ints,
    Record,
    Rules,
    Stream,
    Variable,
    apply_channel_to_proposal,
    array,
    assign_strongest,
    callback,
    clear,
    constant,
    copy_into,
    decode,
    hold_action,
    inline_kernel,
    is_valid,
    kernel,
    propose,
    score_proposal,
    serve_and_score,
    toggle,
)

UNLIMITED = 2**62


class Search(Record):
    config: Configuration = constant(Configuration)  # where the search stands
    origin: Configuration = constant(Configuration)  # where the episode stands
    rules: Rules = constant(Rules)
    candidate: Candidate = constant(Candidate)
    idle_penalty: Variable = array(float)
    overload_penalty: Variable = array(float)
    frozen: Bools = array(bool, "K M")  # antennas that it must not toggle
    max_steps: Variable = array(np.int64)  # from `origin` to any find
    evaluations: Variable = array(np.int64)
    stream: Stream = array(np.uint64, "1")
    waits: Ints = array(np.int64, "subjects")  # see `tabu`
    route: Ints = array(np.int64, "2 K")
    best_score: Variable = array(float)
    best_assignment: Ints = array(np.int64, "N")
    best_active: Bools = array(bool, "K M")


@inline_kernel
def is_within_steps(search: Search, assignment: Ints, active: Bools) -> bool:
    if search.max_steps >= len(assignment) + active.size:
        return True
    return bool(count_steps(search.origin, assignment, active, search.route) <= search.max_steps)


@kernel
def offer(search: Search, score: float) -> None:
    """Keep the present configuration if it is the best so far."""
    config = search.config
    if score > search.best_score and is_within_steps(search, config.assignment, config.active):
        search.best_score = score
        copy_into(config.assignment, search.best_assignment)
        copy_into(config.active, search.best_active)


@inline_kernel
def may_take(search: Search, action: int) -> bool:
    kind, k, index = decode(search.config, action)
    return is_valid(search.config, action) and not (kind == TOGGLE and search.frozen[k, index])


@kernel
def appraise(search: Search, action: int) -> tuple[float, float]:
    """Return the score and the merit after a valid action."""
    kind, k, index = decode(search.config, action)
    propose(search.config, kind, k, index, search.candidate)
    return appraise_candidate(search)


@inline_kernel
def appraise_present(search: Search) -> float:
    """Offer the present configuration, and return its merit."""
    score, merit = appraise(search, hold_action(search.config))
    offer(search, score)
    return merit


@inline_kernel
def appraise_candidate(search: Search) -> tuple[float, float]:
    score = score_proposal(search.config, search.rules, search.candidate)
    merit = score - search.idle_penalty * count_idle(search.candidate)
    for required in search.candidate.required_power:
        if required > 1:
            merit -= search.overload_penalty * math.log2(min(required, 1e100))
    return score, merit


@inline_kernel
def regroup_fully(search: Search) -> bool:
    """Put users on their strongest waveguide. Return whether each lit one can then radiate."""
    return regroup_proposal(search) or not search.rules.has_waveguide_budgets


@inline_kernel
def regroup_proposal(search: Search) -> bool:
    apply_channel_to_proposal(search.config, search.rules, search.candidate)
    return assign_strongest(search.candidate)


@inline_kernel
def count_idle(candidate: Candidate) -> int:
    count = 0
    for n_members in candidate.n_members:
        count += n_members == 0
    return count


@inline_kernel
def assign(config: Configuration, assignment: Ints) -> None:
    """Change the users' waveguides and no antenna."""
    clear(config.n_members)
    for n in range(len(assignment)):
        config.assignment[n] = assignment[n]
        config.n_members[assignment[n]] += 1


@kernel
def go_to(search: Search, assignment: Ints, active: Bools) -> None:
    """Jump to a configuration. Channels change by the links that differ, as `room.score` has it."""
    config = search.config
    origin = search.origin
    copy_into(origin.active, config.active)
    copy_into(origin.n_active, config.n_active)
    copy_into(origin.channel, config.channel)
    copy_into(origin.received, config.received)
    clear(search.waits)
    assign(config, assignment)
    for k in range(active.shape[0]):
        for m in range(active.shape[1]):
            if config.active[k, m] != active[k, m]:
                toggle(config, k, m)
        if config.n_active[k] == 0:
            clear(config.channel[k])
            clear(config.received[k])


UNSERVED = -1e9  # the score of a configuration with a user in outage, where that is forbidden


@callback
def score_if_served(candidate: Candidate, rules: Rules) -> float:
    score = serve_and_score(candidate, rules)
    return score if candidate.all_served else UNSERVED


LEAST_GAIN = 1e-9  # a smaller rise of a score is rounding
