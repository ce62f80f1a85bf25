"""The inner loops of the searches for sliding antennas: `elementwise`, `mpc` and `neediest`."""

import numpy as np

from pinch_env.kernels import (
    Candidate,
    Complexes,
    Floats,
    Geometry,
    Ints,
    Receivers,
    Record,
    Rules,
    SlidingKnown,
    SlidingTask,
    abs2,
    add_links,
    array,
    call,
    clear,
    complete_sliding_candidate,
    constant,
    copy_into,
    fill_channel,
    in_segment,
    inline_kernel,
    kernel,
    link_to,
    load_context,
    load_state,
    position_after_move,
    radiated,
    score_candidate,
    score_channels,
)

REFINEMENTS = 6  # tries beside the best point of a grid


@kernel
def sweep_coordinates(
    known: SlidingKnown,
    task: SlidingTask,
    candidate: Candidate,
    positions: Floats,
    controls: Floats,
    low: Floats,
    high: Floats,
    n_points: int,
    shifts: Floats,
    rest: Complexes,
) -> float:
    """Move each antenna in turn to its best point between its neighbours, and then each control.

    There is one sweep for each of `shifts`, which offsets the grid by that share of its step.
    Return the score.
    """
    believed = known.believed
    load_context(candidate, task.candidate_rules, known.context)
    copy_into(controls, candidate.controls)
    geometry = task.geometry
    (n_waveguides, n_antennas) = positions.shape
    for k in range(n_waveguides):
        fill_channel(geometry, believed, k, positions[k], candidate.channel[k])
    best = score_channels(candidate, task, known, believed, positions)
    for shift in shifts:
        for k in range(n_waveguides):
            places = positions[k]
            channel = candidate.channel[k]
            for m in range(n_antennas):
                left = max(low[k, m], places[m - 1] + task.spacing) if m else low[k, m]
                right = (
                    min(high[k, m], places[m + 1] - task.spacing)
                    if m + 1 < n_antennas
                    else high[k, m]
                )
                clear(rest)
                for other in range(n_antennas):
                    if other != m:
                        add_links(geometry, believed, k, other, places[other], rest)
                step = (right - left) / n_points
                for i in range(n_points + REFINEMENTS):
                    x = left + (i + shift) * step
                    if i >= n_points:
                        fine_step = min(step, geometry.wavelength / 8)
                        x = _refinement(places[m], fine_step, i, n_points, left, right)
                    copy_into(rest, channel)
                    add_links(geometry, believed, k, m, x, channel)
                    kept = places[m]
                    places[m] = x
                    score = score_channels(candidate, task, known, believed, positions)
                    if score > best and left <= right:
                        best = score
                    else:
                        places[m] = kept
                fill_channel(geometry, believed, k, places, channel)
        for c in range(len(controls)):
            step = 2 / n_points
            for i in range(n_points + REFINEMENTS):
                value = -1 + (i + shift) * step
                if i >= n_points:
                    value = _refinement(controls[c], step, i, n_points, -1.0, 1.0)
                candidate.controls[c] = value
                score = score_channels(candidate, task, known, believed, positions)
                if score > best:
                    best = score
                    controls[c] = value
            candidate.controls[c] = controls[c]
    return best


@inline_kernel
def _refinement(best: float, step: float, i: int, n_points: int, low: float, high: float) -> float:
    """Return the i-th try after the grid: beside the best point, in ever smaller steps."""
    side = step / 3 ** (1 + (i - n_points) // 2)
    return float(min(max(best + (side if i % 2 else -side), low), high))


class Future(Record):
    """The next H moments, as the controller expects them, in D draws of the unknown phases."""

    steps_a_moment: int = constant(int)
    receivers: Receivers = constant(Receivers)  # whose users are overwritten for each moment
    users: Floats = array(float, "H N 2")
    aims: Floats = array(float, "aims H")  # the x to head for: each user's, and then fixed points
    phases: Complexes = array(complex, "D H K M N")
    # The plan, and what follows from it.
    chosen: Ints = array(np.int64, "K M")  # of the aims
    controls: Floats = array(float, "C")
    positions: Floats = array(float, "H K M")
    links: Complexes = array(complex, "H K M N")


@kernel
def improve_aims(
    future: Future,
    known: SlidingKnown,
    task: SlidingTask,
    candidate: Candidate,
    tries: Ints,
    values: Floats,
) -> None:
    """Try the aims for each antenna, and then the values for each control."""
    n_waveguides, n_antennas = future.chosen.shape
    for k in range(n_waveguides):
        for m in range(n_antennas):
            _move_antenna(future, known, task, k, m, future.chosen[k, m])
    best = _total_score(future, known, task, candidate)
    for k in range(n_waveguides):
        for m in range(n_antennas):
            for aim in tries[k, m]:
                _move_antenna(future, known, task, k, m, aim)
                total = _total_score(future, known, task, candidate)
                if total > best:
                    best = total
                    future.chosen[k, m] = aim
            _move_antenna(future, known, task, k, m, future.chosen[k, m])
    for c in range(len(values)):
        for value in values[c]:
            kept = future.controls[c]
            future.controls[c] = value
            total = _total_score(future, known, task, candidate)
            if total > best:
                best = total
            else:
                future.controls[c] = kept


@kernel
def _move_antenna(
    future: Future, known: SlidingKnown, task: SlidingTask, k: int, m: int, aim: int
) -> None:
    """Write one antenna's places and links at each moment, on its way to an aim."""
    x = known.positions[k, m]
    for moment in range(len(future.users)):
        reach = task.max_move * (future.steps_a_moment if moment else 1)
        x = position_after_move(x, in_segment(task.geometry, m, future.aims[aim, moment]), reach)
        future.positions[moment, k, m] = x
        copy_into(future.users[moment], future.receivers.users)
        clear(future.links[moment, k, m])
        add_links(task.geometry, future.receivers, k, m, x, future.links[moment, k, m])


@kernel
def _total_score(
    future: Future, known: SlidingKnown, task: SlidingTask, candidate: Candidate
) -> float:
    """Return the sum of the plan's scores, over the draws and the moments."""
    total = 0.0
    for phases in future.phases:
        load_context(candidate, task.candidate_rules, known.context)
        copy_into(future.controls, candidate.controls)
        for moment in range(len(phases)):
            _add_up(future.links[moment], phases[moment], candidate.channel)
            copy_into(future.users[moment], future.receivers.users)
            complete_sliding_candidate(
                candidate, task, future.receivers, known.bystanders, future.positions[moment]
            )
            _apply_phases(candidate.links, phases[moment])
            total += score_candidate(candidate, task.candidate_rules)
            _advance_state(candidate, task.candidate_rules, future.steps_a_moment)
    return total


@inline_kernel
def _add_up(links: Complexes, phases: Complexes, channel: Complexes) -> None:
    """Write the channels as the sums of the links, each turned by its phase."""
    clear(channel)
    for k in range(links.shape[0]):
        for m in range(links.shape[1]):
            for n in range(links.shape[2]):
                channel[k, n] += links[k, m, n] * phases[k, m, n]


@inline_kernel
def _apply_phases(links: Complexes, phases: Complexes) -> None:
    """Turn the links that a user-defined channel gets by the same phases."""
    for k in range(links.shape[0]):
        for m in range(links.shape[1]):
            for n in range(phases.shape[2]):
                links[k, m, n] *= phases[k, m, n]


@inline_kernel
def _advance_state(candidate: Candidate, rules: Rules, n_steps: int) -> None:
    """Move a scored candidate's state as if its rates held for some steps."""
    if not len(candidate.state):
        return
    load_state(candidate, rules, candidate.next_state)
    for _ in range(n_steps - 1):
        call(rules.objective, candidate, rules)
        load_state(candidate, rules, candidate.next_state)


@kernel
def fill_snr(geometry: Geometry, points: Floats, feeds: Floats, users: Floats, snr: Floats) -> None:
    """Write the (K, N, points) SNR of one antenna alone at each point, before fading."""
    for i in range(len(points)):
        feed = radiated(geometry, points[i] - feeds[i])
        for k in range(len(snr)):
            for n in range(len(users)):
                link = link_to(geometry, k, points[i], feed, users[n, 0], users[n, 1], np.inf)
                snr[k, n, i] = abs2(link)
