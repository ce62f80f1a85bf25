"""The step's callbacks for antennas that slide, and the scores of positions that are tried."""

import math

from pinch_env.arrays import Bools, Complexes, Floats
from pinch_env.compiled.intrinsics import as_rows, clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel, kernel
from pinch_env.physics.channel import link_to, radiated, received_power, with_fading
from pinch_env.physics.geometry import Bystanders, Geometry, Receivers
from pinch_env.scoring.candidate import Candidate, join_receivers, place_receivers
from pinch_env.scoring.pipeline import apply_channel, load_context, score_candidate
from pinch_env.simulation.state import BaseWorkspace, SlidingKnown, SlidingState, SlidingTask


@callback
def start_sliding(state: SlidingState, task: SlidingTask) -> None:
    """Clear the controls. Unless positions were given, put the antennas at their default start."""
    clear(state.known.context.controls)
    if not state.has_given_start:
        for k in range(len(state.known.positions)):
            copy_into(task.geometry.antenna_x, state.known.positions[k])


@callback
def slide_antennas(state: SlidingState, task: SlidingTask) -> float:
    """Move the antennas towards their targets. Return 1, since that may change anything."""
    apply_targets(state.action, task, state.known.positions, state.known.context.controls)
    return 1.0


@callback
def update_sliding_channels(
    state: SlidingState, task: SlidingTask, work: BaseWorkspace, changed: float
) -> float:
    """Compute the channels from where the antennas and users now are, and return 1."""
    load_sliding_channels(state.known, task, state.drop, state.drop.bystanders, work.truth)
    if task.learn:
        call(task.learn, state, task, work)
    copy_into(work.candidate.channel, state.known.channel)
    return 1.0


@inline_kernel
def load_sliding_channels(
    known: SlidingKnown,
    task: SlidingTask,
    receivers: Receivers,
    bystanders: Bystanders,
    candidate: Candidate,
) -> None:
    """Give the candidate the channels from the antennas' present places to these receivers."""
    for k in range(len(known.positions)):
        fill_channel(task.geometry, receivers, k, known.positions[k], candidate.channel[k])
    complete_sliding_candidate(candidate, task, receivers, bystanders, known.positions)
    if task.rules.combine:
        apply_channel(candidate, task.rules, known.context)


@inline_kernel
def apply_targets(action: Floats, task: SlidingTask, positions: Floats, controls: Floats) -> None:
    """Carry out one action.

    Args:
        action: (K·M + C,) numbers, which are clipped to ±1. This overwrites them.
        task: The segments, the least gap and the antennas' reach in a step.
        positions: (K, M) the antennas' x in metres, which this moves.
        controls: (C,) where the action's last numbers go.
    """
    half = task.geometry.segment / 2
    targets = as_rows(action[: positions.size], positions.shape[1])
    for c in range(len(controls)):
        controls[c] = min(max(action[positions.size + c], -1.0), 1.0)
    for k in range(len(targets)):
        for m in range(targets.shape[1]):
            middle = task.geometry.feed_x[m] + half
            targets[k, m] = middle + min(max(targets[k, m], -1.0), 1.0) * half
        separate_targets(targets[k], task)
        # The median of three keeps every gap that both the positions and the targets have.
        for m in range(targets.shape[1]):
            positions[k, m] = position_after_move(positions[k, m], targets[k, m], task.max_move)


@inline_kernel
def separate_targets(targets: Floats, task: SlidingTask) -> None:
    """Sort one waveguide's targets, and push them λ/2 apart and inside their segments."""
    for m in range(1, len(targets)):
        slot = m
        target = targets[m]
        while slot and targets[slot - 1] > target:
            targets[slot] = targets[slot - 1]
            slot = slot - 1
        targets[slot] = target
    geometry = task.geometry
    wall = geometry.length / 2
    low = -wall
    for m in range(len(targets)):
        targets[m] = in_segment(geometry, m, max(targets[m], low))
        low = targets[m] + task.spacing
    high = wall
    for m in range(len(targets) - 1, -1, -1):
        targets[m] = min(targets[m], high)
        high = targets[m] - task.spacing


@inline_kernel
def in_segment(geometry: Geometry, m: int, x: float) -> float:
    """Return the nearest place to x that a waveguide's m-th antenna may have."""
    return float(min(max(x, geometry.feed_x[m]), geometry.feed_x[m] + geometry.segment))


@inline_kernel
def position_after_move(x: float, target: float, max_move: float) -> float:
    """Return where an antenna at x gets in one step, on its way to a target."""
    return min(max(target, x - max_move), x + max_move)


@inline_kernel
def add_links(
    geometry: Geometry, receivers: Receivers, k: int, m: int, x: float, channel: Complexes
) -> None:
    """Add to waveguide k's (N,) channel the links of its m-th antenna, which is at x."""
    feed = radiated(geometry, x - geometry.feed_x[m])
    for n in range(len(channel)):
        longest = receivers.clear_within[k, m, n] if len(receivers.clear_within) else math.inf
        link = link_to(geometry, k, x, feed, receivers.users[n, 0], receivers.users[n, 1], longest)
        channel[n] += with_fading(link, receivers.fading, k, m, n)


@inline_kernel
def fill_channel(
    geometry: Geometry, receivers: Receivers, k: int, positions: Floats, channel: Complexes
) -> None:
    """Write waveguide k's (N,) channel, for its antennas at the (M,) positions in metres."""
    clear(channel)
    for m in range(len(positions)):
        add_links(geometry, receivers, k, m, positions[m], channel)


@callback
def fill_sliding_views(
    receivers: Receivers, bystanders: Bystanders, geometry: Geometry, candidate: Candidate
) -> None:
    """Complete a candidate that has `positions` for the views of user-defined functions."""
    place_receivers(candidate, receivers.users, bystanders.users)
    join_receivers(receivers.draws, bystanders.draws, candidate.link_draws)
    _fill_links(receivers, bystanders, geometry, candidate)
    for k in range(len(candidate.positions)):
        fill_channel(
            geometry, bystanders, k, candidate.positions[k], candidate.bystander_channel[k]
        )
        for m in range(candidate.positions.shape[1]):
            candidate.active[k, m] = True
            candidate.antennas_m[k, m, 0] = candidate.positions[k, m]
            candidate.antennas_m[k, m, 1] = geometry.waveguide_y[k]
            candidate.antennas_m[k, m, 2] = geometry.height


@inline_kernel
def _fill_links(
    receivers: Receivers, bystanders: Bystanders, geometry: Geometry, candidate: Candidate
) -> None:
    """Write every single link, if a user-defined channel needs them."""
    links = candidate.links
    n_users = len(receivers.users)
    clear(links)
    for k in range(links.shape[0]):
        for m in range(links.shape[1]):
            x = candidate.positions[k, m]
            add_links(geometry, receivers, k, m, x, links[k, m][:n_users])
            add_links(geometry, bystanders, k, m, x, links[k, m][n_users:])


@inline_kernel
def complete_sliding_candidate(
    candidate: Candidate,
    task: SlidingTask,
    receivers: Receivers,
    bystanders: Bystanders,
    positions: Floats,
) -> None:
    """Complete a candidate whose `channel` is that of these (K, M) positions."""
    if task.fill_views:
        copy_into(positions, candidate.positions)
        call(task.fill_views, receivers, bystanders, task.geometry, candidate)
    n_antennas = len(task.geometry.antenna_x)
    for k in range(len(candidate.n_active)):
        candidate.n_active[k] = n_antennas
        for n in range(len(candidate.assignment)):
            candidate.received[k, n] = received_power(candidate.channel[k, n], n_antennas)


@inline_kernel
def score_channels(
    candidate: Candidate,
    task: SlidingTask,
    known: SlidingKnown,
    receivers: Receivers,
    positions: Floats,
) -> float:
    """Return the score of a candidate whose context is loaded, at these (K, M) positions.

    Its `channel` must be that of those positions.
    """
    complete_sliding_candidate(candidate, task, receivers, known.bystanders, positions)
    return score_candidate(candidate, task.candidate_rules)


@kernel
def score_positions(
    known: SlidingKnown,
    receivers: Receivers,
    task: SlidingTask,
    candidate: Candidate,
    positions: Floats,
    controls: Floats,
    possible: Bools,
    scores: Floats,
) -> None:
    """Score the possible ones of (…, K, M). Antennas and users that stay keep what was measured."""
    have_stayed = _are_equal(
        receivers.users.reshape(receivers.users.size), known.users.reshape(known.users.size)
    )
    load_context(candidate, task.candidate_rules, known.context)
    for i in range(len(scores)):
        if possible[i]:
            copy_into(controls[i], candidate.controls)
            for k in range(len(known.positions)):
                if have_stayed and _are_equal(positions[i, k], known.positions[k]):
                    copy_into(known.channel[k], candidate.channel[k])
                else:
                    fill_channel(task.geometry, receivers, k, positions[i, k], candidate.channel[k])
            scores[i] = score_channels(candidate, task, known, receivers, positions[i])


@inline_kernel
def _are_equal(first: Floats, second: Floats) -> bool:
    same = True
    for i in range(len(first)):
        same &= first[i] == second[i]
    return same
