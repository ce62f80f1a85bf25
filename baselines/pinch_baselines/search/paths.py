"""The inner loops of `mpc` where antennas are toggled."""

import math

import numpy as np

from pinch_baselines.search.search import Search, assign, evaluate_action
from pinch_env.kernels import (
    Bools,
    Configuration,
    Floats,
    Ints,
    Record,
    Task,
    Variable,
    Workspace,
    apply_action,
    array,
    call,
    copy_into,
    fill_mask,
    inline_kernel,
    kernel,
    may_overload,
    predicted_score,
    recompute_channels,
)


class Paths(Record):
    """The best sequences so far, by falling total, each with the configuration that it ends in."""

    count: Variable = array(np.int64)
    total: Floats = array(float, "W")
    actions: Ints = array(np.int64, "W D")
    assignment: Ints = array(np.int64, "W N")
    active: Bools = array(bool, "W K M")
    key: Ints = array(np.int64, "W")  # of the active antennas


@inline_kernel
def _load_path(paths: Paths, path: int, config: Configuration) -> None:
    copy_into(paths.assignment[path], config.assignment)
    copy_into(paths.active[path], config.active)
    recompute_channels(config)


@inline_kernel
def _idle_after(config: Configuration, action: int) -> int:
    """Count the waveguides that would be idle after an action."""
    n_waveguides = len(config.n_members)
    count = 0
    for n_members in config.n_members:
        count += n_members == 0
    if action < n_waveguides * len(config.assignment):
        count += config.n_members[config.assignment[action // n_waveguides]] == 1
        count -= config.n_members[action % n_waveguides] == 0
    return count


@kernel
def score_next(
    paths: Paths, search: Search, mask: Bools, task: Task, work: Workspace, totals: Floats
) -> int:
    """Write each path's total after each action, in merit. Return the evaluations."""
    config = search.config
    evaluations = 0
    for path in range(len(totals)):
        _load_path(paths, path, config)
        fill_mask(config, mask)
        call(task.predict, config, mask, work, task.candidate_rules)
        for action in range(len(mask)):
            if not mask[action]:
                merit = -math.inf
            elif search.overload_penalty and may_overload(work, action):
                merit = evaluate_action(search, action)[1]
            else:
                merit = predicted_score(work, action)
                merit -= search.idle_penalty * _idle_after(config, action)
            totals[path, action] = paths.total[path] + merit
            evaluations += mask[action]
        evaluations -= 1  # holding is no new configuration
    return evaluations


@kernel
def keep_best(
    paths: Paths, config: Configuration, totals: Floats, ranked: Ints, level: int, kept: Paths
) -> None:
    """Keep the best path to each pattern of antennas.

    Otherwise the moves of weak users, which change little, would fill the beam.
    """
    kept.count = 0
    for index in ranked:
        path = index // totals.shape[1]
        action = index % totals.shape[1]
        new = kept.count
        copy_into(paths.active[path], config.active)
        assign(config, paths.assignment[path])
        apply_action(config, action)  # of which only the assignment and the antennas are used
        key = _key_of(config)
        is_new = True
        for earlier in range(new):
            is_new &= kept.key[earlier] != key
        if is_new:
            copy_into(config.assignment, kept.assignment[new])
            copy_into(config.active, kept.active[new])
            copy_into(paths.actions[path], kept.actions[new])
            kept.actions[new, level] = action
            kept.total[new] = totals[path, action]
            kept.key[new] = key
            kept.count += 1
            if kept.count == len(kept.key):
                return


@inline_kernel
def _key_of(config: Configuration) -> int:
    key = np.int64(0)
    for is_on in config.active.reshape(config.active.size):
        key = key * 3 + is_on
    return int(key)


@kernel
def keep_those_with(paths: Paths, action: int) -> None:
    """Drop the paths that begin otherwise, and take that action off the rest."""
    count = 0
    for path in range(paths.count):
        if paths.actions[path, 0] == action:
            for level in range(1, paths.actions.shape[1]):
                paths.actions[count, level - 1] = paths.actions[path, level]
            if count != path:
                copy_into(paths.assignment[path], paths.assignment[count])
                copy_into(paths.active[path], paths.active[count])
            paths.total[count] = paths.total[path]
            count += 1
    paths.count = count
