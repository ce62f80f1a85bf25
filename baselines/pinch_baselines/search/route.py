"""The way to a configuration: users first, then antennas on, then off. No step is ever masked."""

from pinch_env.kernels import (
    Bools,
    Configuration,
    Ints,
    apply_action,
    apply_targets,
    apply_whole,
    can_move,
    copy_into,
    hold_action,
    is_valid,
    kernel,
    move_action,
    recompute_channels,
    start_nearest,
    toggle_action,
)

CHANGED_BY_ACTIONS = ("assignment", "active", "n_members", "n_active", "channel", "received")
UNTOUCHED, DARK = -2, -1  # in place of the one antenna that the moves leave on


@kernel
def next_action(config: Configuration, assignment: Ints, active: Bools) -> int:
    """Hold, once there."""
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
    """How many steps `next_action` takes. `work` is (2, K)."""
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
                left_on[source] = DARK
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
    """`count_steps` from where a valid action would lead."""
    copy_into(config.assignment, scratch.assignment)
    copy_into(config.active, scratch.active)
    copy_into(config.n_members, scratch.n_members)
    apply_action(scratch, action)
    return count_steps(scratch, assignment, active, work)


def scratch_copy(config: Configuration) -> Configuration:
    """One to take actions in. Its links still follow the room."""
    return config.replace(**{name: getattr(config, name).copy() for name in CHANGED_BY_ACTIONS})


is_allowed = kernel(is_valid)
take_action = kernel(apply_action)
take_whole_action = kernel(apply_whole)
take_targets = kernel(apply_targets)
go_to_papers_start = kernel(start_nearest)
sum_links = kernel(recompute_channels)
