"""Where antennas may go, and the channels from there."""

import math

from pinch_env.arrays import Bools, Complexes, Floats
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, inline_kernel, kernel, stage
from pinch_env.physics.channel import faded, link_to, radiated, received_power
from pinch_env.physics.room import Bystanders, Geometry, Surroundings
from pinch_env.schemes.candidate import Candidate, place_receivers, side_by_side
from pinch_env.scoring.tail import brief, consider
from pinch_env.sliding.state import SlidingKnown, SlidingTask


@inline_kernel
def make_possible(targets: Floats, task: SlidingTask) -> None:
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
    """The nearest place to x that a waveguide's m-th antenna may have."""
    return float(min(max(x, geometry.feed_x[m]), geometry.feed_x[m] + geometry.segment))


@inline_kernel
def slid(x: float, target: float, max_move: float) -> float:
    """Where an antenna at x gets, on its way to a target."""
    return min(max(target, x - max_move), x + max_move)


@inline_kernel
def slide(positions: Floats, targets: Floats, max_move: float) -> None:
    """If both are possible, so is the result: the median of three keeps every gap."""
    for m in range(len(positions)):
        positions[m] = slid(positions[m], targets[m], max_move)


@inline_kernel
def add_links(
    geometry: Geometry, around: Surroundings, k: int, m: int, x: float, channel: Complexes
) -> None:
    """Add to waveguide k's (N,) channel the links of its m-th antenna, which is at x."""
    feed = radiated(geometry, x - geometry.feed_x[m])
    for n in range(len(channel)):
        longest = around.clear_within[k, m, n] if len(around.clear_within) else math.inf
        link = link_to(geometry, k, x, feed, around.users[n, 0], around.users[n, 1], longest)
        channel[n] += faded(link, around.fading, k, m, n)


@inline_kernel
def fill_channel(
    geometry: Geometry, around: Surroundings, k: int, positions: Floats, channel: Complexes
) -> None:
    clear(channel)
    for m in range(len(positions)):
        add_links(geometry, around, k, m, positions[m], channel)


@stage
def describe_sliding(
    around: Surroundings, bystanders: Bystanders, geometry: Geometry, candidate: Candidate
) -> None:
    """Complete a candidate with `positions` for the views of users' functions."""
    place_receivers(candidate, around.users, bystanders.users)
    side_by_side(around.draws, bystanders.draws, candidate.link_draws)
    _fill_links(around, bystanders, geometry, candidate)
    for k in range(len(candidate.positions)):
        fill_channel(geometry, bystanders, k, candidate.positions[k], candidate.beside[k])
        for m in range(candidate.positions.shape[1]):
            candidate.active[k, m] = True
            candidate.antennas_m[k, m, 0] = candidate.positions[k, m]
            candidate.antennas_m[k, m, 1] = geometry.waveguide_y[k]
            candidate.antennas_m[k, m, 2] = geometry.height


@inline_kernel
def _fill_links(
    around: Surroundings, bystanders: Bystanders, geometry: Geometry, candidate: Candidate
) -> None:
    """Unless the candidate's `links` are empty."""
    links = candidate.links
    n_users = len(around.users)
    clear(links)
    for k in range(links.shape[0]):
        for m in range(links.shape[1]):
            x = candidate.positions[k, m]
            add_links(geometry, around, k, m, x, links[k, m][:n_users])
            add_links(geometry, bystanders, k, m, x, links[k, m][n_users:])


@inline_kernel
def receive(
    candidate: Candidate,
    task: SlidingTask,
    around: Surroundings,
    bystanders: Bystanders,
    positions: Floats,
) -> None:
    """Complete a candidate whose `channel` is that of these (K, M) positions."""
    if task.describe:
        copy_into(positions, candidate.positions)
        call(task.describe, around, bystanders, task.geometry, candidate)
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
    around: Surroundings,
    positions: Floats,
) -> float:
    """Of a briefed candidate, whose `channel` is that of these (K, M) positions."""
    receive(candidate, task, around, known.bystanders, positions)
    return consider(candidate, task.candidate_rules)


@kernel
def score_positions(
    known: SlidingKnown,
    around: Surroundings,
    task: SlidingTask,
    candidate: Candidate,
    positions: Floats,
    controls: Floats,
    possible: Bools,
    scores: Floats,
) -> None:
    """Score the possible ones of (…, K, M). Antennas and users that stay keep what was measured."""
    have_stayed = _are_equal(
        around.users.reshape(around.users.size), known.users.reshape(known.users.size)
    )
    brief(candidate, task.candidate_rules, known.briefing)
    for i in range(len(scores)):
        if possible[i]:
            copy_into(controls[i], candidate.controls)
            for k in range(len(known.positions)):
                if have_stayed and _are_equal(positions[i, k], known.positions[k]):
                    copy_into(known.channel[k], candidate.channel[k])
                else:
                    fill_channel(task.geometry, around, k, positions[i, k], candidate.channel[k])
            scores[i] = score_channels(candidate, task, known, around, positions[i])


@inline_kernel
def _are_equal(first: Floats, second: Floats) -> bool:
    same = True
    for i in range(len(first)):
        same &= first[i] == second[i]
    return same
