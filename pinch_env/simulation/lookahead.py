"""The `lookahead` observation: one row per action, with the columns of `features.py`.

A waveguide's *strongest* member has the highest beam gain; the columns call it `focus`. Unlike the
last-decoded user, it stays the same while antennas are toggled. A waveguide's *victims* are the two
other waveguides' strongest members to which it has the highest beam gain.
"""

import math

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.compiled.intrinsics import as_rows, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.physics.channel import abs2, measure_beam_gain, received_power, scaled
from pinch_env.scoring.noma import user_inverse_sinr
from pinch_env.simulation import features as f
from pinch_env.simulation.configuration import (
    MOVE,
    can_move,
    move_action,
    propose,
    toggle_action,
    toggle_sign,
)
from pinch_env.simulation.predictions import DISTURBANCE, MOST_REQUIRED, REQUIRED, SCORE, SIGNAL
from pinch_env.simulation.state import NOBODY, Known, Task, Workspace


@callback
def observe_lookahead(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
    """Write one row for each action, which says what that action would do."""
    config = known.config
    history = known.history
    predicted = work.predicted
    n_waveguides, _, n_users = config.links.shape
    hold = len(history.mask) - 1
    n_moves = n_users * n_waveguides
    rows = as_rows(observation, f.N_FEATURES)
    if not known.has_beam_gain:
        measure_beam_gain(config.links, known.beam_gain, known.beam_phase)
        known.has_beam_gain = True

    call(task.predict, config, history.mask, work, task.candidate_rules)
    value = predicted[SCORE, hold]
    best = known.best_predicted = max(known.best_predicted, value) if known.steps else value
    f.blank(rows[hold])
    rows[hold, f.SCORE] = value
    rows[hold, f.PROGRESS] = known.steps / task.max_steps
    rows[hold, f.MIN_RATE] = task.rules.min_rate
    rows[hold, f.WAVEGUIDE_SHARE] = 1 / n_waveguides
    for k in range(n_waveguides):
        work.strongest[k] = strongest_member(known.beam_gain, config.assignment, k)
    for k in range(n_waveguides):
        _start_rows(known, k, work, rows)

    per_signal = 1 / predicted[SIGNAL, hold]
    per_required = 1 / predicted[REQUIRED, hold]
    per_disturbance = 1 / predicted[DISTURBANCE, hold]
    for action in range(hold + 1):
        if action >= n_moves:
            _describe_use(known, action - n_moves + n_users, rows[action])
        if history.mask[action]:
            rows[action, f.VALID] = 1.0
            rows[action, f.GAIN] = predicted[SCORE, action] - value
            rows[action, f.GAIN_OVER_BEST] = predicted[SCORE, action] - best
            rows[action, f.SIGNAL_CHANGE] = predicted[SIGNAL, action] * per_signal
            rows[action, f.INTERFERENCE_CHANGE] = predicted[DISTURBANCE, action] * per_disturbance
            rows[action, f.LOAD_CHANGE] = predicted[REQUIRED, action] * per_required
    for n in range(n_users):
        for k in range(n_waveguides):
            row = rows[move_action(config, n, k)]
            row[f.IS_MOVE] = 1.0
            _describe_use(known, n, row)
            if can_move(config, n, k):
                _describe_move(known, n, k, work, row)
    f.scale_rows(rows)


@inline_kernel
def strongest_member(beam_gain: Floats, assignment: Ints, k: int) -> int:
    """Return waveguide k's user with the highest beam gain, or NOBODY if it has none."""
    strongest = NOBODY
    highest = -1.0
    for n in range(len(assignment)):
        own_gain = beam_gain[k, n] if assignment[n] == k else -1.0
        if own_gain > highest:
            strongest = n
            highest = own_gain
    return strongest


@inline_kernel
def _describe_use(known: Known, subject: int, row: Floats32) -> None:
    steps = known.steps
    history = known.history
    touches = history.touches[subject]
    if touches:
        row[f.RECENCY] = 2 / (2 + steps - history.touched_at[subject])
        row[f.USAGE] = touches * 16 / (16 + steps)


@inline_kernel
def _describe_move(known: Known, n: int, k: int, work: Workspace, row: Floats32) -> None:
    config = known.config
    beam_gain = known.beam_gain
    candidate = work.candidate
    source = config.assignment[n]
    propose(config, MOVE, k, n, candidate)
    gain_ratio = 1.0
    for waveguide in (source, k):
        before = after = work.strongest[waveguide]
        takes_over = before == NOBODY or beam_gain[waveguide, n] > beam_gain[waveguide, before]
        if takes_over or before == n:
            after = strongest_member(beam_gain, candidate.assignment, waveguide)
        gain_ratio *= 1 + beam_gain[waveguide, after] if after != NOBODY else 1.0
        gain_ratio /= 1 + beam_gain[waveguide, before] if before != NOBODY else 1.0
    inverse_sinr = user_inverse_sinr(config.received, source, n)
    row[f.MOVER_SINR_CHANGE] = inverse_sinr / user_inverse_sinr(candidate.received, k, n)
    row[f.REACH_CHANGE] = (gain_ratio - 1) / (gain_ratio + 1)


@inline_kernel
def _victims(beam_gain: Floats, strongest: Ints, k: int) -> tuple[int, int]:
    first, second = NOBODY, NOBODY
    for other in range(len(strongest)):
        n = strongest[other]
        if other == k or n == NOBODY:
            continue
        if first == NOBODY or beam_gain[k, n] > beam_gain[k, first]:
            first, second = n, first
        elif second == NOBODY or beam_gain[k, n] > beam_gain[k, second]:
            second = n
    return first, second


@inline_kernel
def _start_rows(known: Known, k: int, work: Workspace, rows: Floats32) -> None:
    """Fill the rows of waveguide k's actions with all that needs no `propose`."""
    config = known.config
    beam_gain = known.beam_gain
    candidate = work.candidate
    n_waveguides, n_antennas, n_users = config.links.shape
    strongest = work.strongest[k]
    victims = _victims(beam_gain, work.strongest, k)
    # A link's typical amplitude: about a third of the links' energy lies along the best phase.
    leak_unit = (
        math.sqrt(1 + 3 * beam_gain[k, victims[0]] / n_antennas) if victims[0] != NOBODY else 1.0
    )

    first_toggle = toggle_action(config, k, 0)
    toggles = rows[first_toggle : first_toggle + n_antennas]
    shared = rows[k]
    copy_into(rows[len(rows) - 1], shared)
    leak = 1.0
    if strongest != NOBODY:
        for slot in range(2):
            if victims[slot] != NOBODY:
                leak += config.received[k, victims[slot]]
                size = math.sqrt(abs2(config.channel[k, victims[slot]]))
                shared[f.LEAK_2 if slot else f.LEAK_1] = size / leak_unit
        shared[f.LEAK_LEVEL] = leak
        shared[f.FOCUS_REACH] = 1 + beam_gain[k, strongest]
        shared[f.FOCUS_SHORTFALL] = (1 + beam_gain[k, strongest]) / (
            1 + config.received[k, strongest]
        )
        shared[f.FOCUS_IS_LAST] = strongest == candidate.order[k, config.n_members[k] - 1]
        shared[f.LOAD] = 1 + min(candidate.required_power[k], MOST_REQUIRED)
        shared[f.USER_SHARE] = 1 / config.n_members[k]
    if config.n_active[k]:
        shared[f.ANTENNA_SHARE] = 1 / config.n_active[k]
    for n in range(1, n_users):
        copy_into(shared, rows[n * n_waveguides + k])
    for m in range(n_antennas):
        copy_into(shared, toggles[m])
    if strongest != NOBODY:
        _describe_beam(known, k, strongest, toggles)
        _describe_leak(known, k, victims, leak, leak_unit, toggles)
    if strongest != NOBODY or not config.has_moves:
        for m in range(n_antennas):
            toggles[m, f.IS_TOGGLE] = toggle_sign(config, k, m)


@inline_kernel
def _describe_beam(known: Known, k: int, strongest: int, toggles: Floats32) -> None:
    config = known.config
    channel = config.channel[k, strongest]
    n_active = config.n_active[k]
    per_signal = 1 / (1 + config.received[k, strongest])
    unit = math.sqrt(1 + 3 * known.beam_gain[k, strongest] / len(toggles))
    beam = scaled(known.beam_phase[k, strongest].conjugate(), 1 / unit)
    for m in range(len(toggles)):
        sign = toggle_sign(config, k, m)
        link = scaled(config.links[k, m, strongest], sign)
        signal = 1 + received_power(channel + link, n_active + sign)
        toggles[m, f.FOCUS_SIGNAL_CHANGE] = signal * per_signal
        toggles[m, f.ALIGNMENT] = (link * beam).real


@inline_kernel
def _describe_leak(
    known: Known, k: int, victims: tuple[int, int], leak: float, unit: float, toggles: Floats32
) -> None:
    config = known.config
    n_active = config.n_active[k]
    per_leak = 1 / leak
    for m in range(len(toggles)):
        toggles[m, f.LEAK_CHANGE] = per_leak
    for slot in range(2):
        n = victims[slot]
        if n == NOBODY:
            return
        channel = config.channel[k, n]
        size = math.sqrt(abs2(channel))
        # Turn the present leak onto the real axis, because its own phase means nothing.
        frame = scaled(channel.conjugate(), 1 / (size * unit)) if size > 0 else 1 / unit + 0j
        for m in range(len(toggles)):
            sign = toggle_sign(config, k, m)
            link = scaled(config.links[k, m, n], sign)
            step = link * frame
            toggles[m, f.LEAK_STEP_2_REAL if slot else f.LEAK_STEP_1_REAL] = step.real
            toggles[m, f.LEAK_STEP_2_IMAG if slot else f.LEAK_STEP_1_IMAG] = step.imag
            toggles[m, f.LEAK_CHANGE] += received_power(channel + link, n_active + sign) * per_leak
