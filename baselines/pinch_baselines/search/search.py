"""What all searches share: their state, the merit that they climb, and the way to a find.

The *merit* is the score, less penalties. The score alone is flat wherever a waveguide is in outage.
An idle waveguide is a trap too, because using it first costs the others their SINR.

The way to a configuration moves the users first, then turns antennas on, and then turns others off.
So none of its steps is ever masked.
"""

import math

import numpy as np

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
    apply_action,
    apply_channel_to_proposal,
    apply_targets,
    apply_whole,
    array,
    assign_strongest,
    callback,
    can_move,
    clear,
    constant,
    copy_into,
    decode,
    hold_action,
    inline_kernel,
    is_valid,
    kernel,
    move_action,
    propose,
    recompute_channels,
    score_proposal,
    serve_and_score,
    start_nearest,
    toggle,
    toggle_action,
)

UNLIMITED = 2**62


class Search(Record):
    """A configuration to change, the rules that score it, and the best one found so far."""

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
    """Return whether the episode has enough steps left to reach a configuration."""
    if search.max_steps >= len(assignment) + active.size:
        return True
    return bool(count_steps(search.origin, assignment, active, search.route) <= search.max_steps)


@kernel
def keep_if_best(search: Search, score: float) -> None:
    """Keep the present configuration if it is the best so far."""
    config = search.config
    if score > search.best_score and is_within_steps(search, config.assignment, config.active):
        search.best_score = score
        copy_into(config.assignment, search.best_assignment)
        copy_into(config.active, search.best_active)


@inline_kernel
def may_take(search: Search, action: int) -> bool:
    """Return whether an action is valid, and toggles no frozen antenna."""
    kind, k, index = decode(search.config, action)
    return is_valid(search.config, action) and not (kind == TOGGLE and search.frozen[k, index])


@kernel
def evaluate_action(search: Search, action: int) -> tuple[float, float]:
    """Return the score and the merit after a valid action."""
    kind, k, index = decode(search.config, action)
    propose(search.config, kind, k, index, search.candidate)
    return evaluate_candidate(search)


@inline_kernel
def evaluate_present(search: Search) -> float:
    """Keep the present configuration if it is the best so far, and return its merit."""
    score, merit = evaluate_action(search, hold_action(search.config))
    keep_if_best(search, score)
    return merit


@inline_kernel
def evaluate_candidate(search: Search) -> tuple[float, float]:
    """Return the score and the merit of the proposed candidate."""
    score = score_proposal(search.config, search.rules, search.candidate)
    merit = score - search.idle_penalty * count_idle(search.candidate)
    for required in search.candidate.required_power:
        if required > 1:
            merit -= search.overload_penalty * math.log2(min(required, 1e100))
    return score, merit


@inline_kernel
def regroup_fully(search: Search) -> bool:
    """Put users on their strongest waveguide, and return whether the result is valid."""
    return regroup_proposal(search) or not search.rules.has_waveguide_budgets


@inline_kernel
def regroup_proposal(search: Search) -> bool:
    """Put the candidate's users on their strongest waveguide.

    Return whether every waveguide with active antennas then has a user.
    """
    apply_channel_to_proposal(search.config, search.rules, search.candidate)
    return assign_strongest(search.candidate)


@inline_kernel
def count_idle(candidate: Candidate) -> int:
    """Count the waveguides that serve nobody."""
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
    """Jump to a configuration. The channels change by the links of the antennas that differ."""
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
    """Return the candidate's score, or `UNSERVED` if any user is in outage."""
    score = serve_and_score(candidate, rules)
    return score if candidate.all_served else UNSERVED


LEAST_GAIN = 1e-9  # a smaller rise of a score is rounding


CHANGED_BY_ACTIONS = ("assignment", "active", "n_members", "n_active", "channel", "received")
UNTOUCHED, ALL_OFF = -2, -1  # in place of the one antenna that the moves leave on


@kernel
def next_action(config: Configuration, assignment: Ints, active: Bools) -> int:
    """Return the next action on the way to a configuration, or hold once it is reached."""
    for n in range(len(assignment)):
        if can_move(config, n, assignment[n]):
            return move_action(config, n, assignment[n])
    for wanted in (True, False):
        for k in range(active.shape[0]):
            for m in range(active.shape[1]):
                if active[k, m] == wanted and config.active[k, m] != wanted:
                    return toggle_action(config, k, m)
    return hold_action(config)


@kernel
def count_steps(config: Configuration, assignment: Ints, active: Bools, work: Ints) -> int:
    """Count the steps that `next_action` takes. `work` is (2, K) scratch space."""
    n_members = work[0]
    left_on = work[1]
    steps = 0
    copy_into(config.n_members, n_members)
    for k in range(len(left_on)):
        left_on[k] = UNTOUCHED
    for n in range(len(assignment)):
        source = config.assignment[n]
        k = assignment[n]
        if can_move(config, n, k):
            steps += 1
            n_members[source] -= 1
            n_members[k] += 1
            if n_members[k] == 1:
                left_on[k] = config.nearest_antenna[n]
            if n_members[source] == 0:
                left_on[source] = ALL_OFF
    for k in range(active.shape[0]):
        for m in range(active.shape[1]):
            steps += active[k, m] != (
                config.active[k, m] if left_on[k] == UNTOUCHED else left_on[k] == m
            )
    return steps


@kernel
def count_steps_after(
    config: Configuration,
    action: int,
    assignment: Ints,
    active: Bools,
    scratch: Configuration,
    work: Ints,
) -> int:
    """Count the steps to a configuration from where a valid action would lead."""
    copy_into(config.assignment, scratch.assignment)
    copy_into(config.active, scratch.active)
    copy_into(config.n_members, scratch.n_members)
    apply_action(scratch, action)
    return count_steps(scratch, assignment, active, work)


def scratch_copy(config: Configuration) -> Configuration:
    """Return a copy to take actions in. It still shares its links with the episode."""
    return config.replace(**{name: getattr(config, name).copy() for name in CHANGED_BY_ACTIONS})


is_allowed = kernel(is_valid)
take_action = kernel(apply_action)
take_whole_action = kernel(apply_whole)
take_targets = kernel(apply_targets)
go_to_papers_start = kernel(start_nearest)
sum_links = kernel(recompute_channels)
