"""The `lookahead` observation: one row per action, with the columns of `features.py`.

A waveguide's *focus* is its member with the highest reach: the natural user to beam at. Unlike
the last-decoded user, it stays the same while antennas are toggled. A waveguide's *victims* are
the two other waveguides' focus users that it reaches most.
"""

import math

from pinch_env.core import features as f
from pinch_env.core.channel import interference, received_power
from pinch_env.core.configuration import HOLD, MOVE, TOGGLE, preview, scaled, toggle_action
from pinch_env.core.intrinsics import copy_into
from pinch_env.core.jit import inline_kernel
from pinch_env.core.noma import user_cost
from pinch_env.core.scoring import score
from pinch_env.core.types import (
    BEST_PREVIEW,
    Floats,
    Floats32,
    History,
    Ints,
    Rules,
    Scratch,
    State,
)


@inline_kernel
def observe_lookahead(state: State, rules: Rules, scratch: Scratch, observation: Floats32) -> None:
    config, history = state.config, state.history
    n_waveguides, n_antennas, n_users = config.links.shape
    hold = len(history.mask) - 1
    rows = observation.reshape((hold + 1, f.N_FEATURES))

    value = score(config.received, config.assignment, rules, scratch)
    best = state.outcome.totals[BEST_PREVIEW] = max(state.outcome.totals[BEST_PREVIEW], value)
    signal, disturbance, load = _last_decoded_levels(config.received, scratch)
    f.blank(rows[hold])
    rows[hold, f.SCORE] = value
    rows[hold, f.PROGRESS] = history.steps[0] / rules.max_steps
    rows[hold, f.MIN_RATE] = rules.min_rate
    rows[hold, f.WAVEGUIDE_SHARE] = 1 / n_waveguides
    for k in range(n_waveguides):
        scratch.focus[k] = _focus(state.room.reach, config.assignment, k)
    for k in range(n_waveguides):
        _start_rows(state, k, scratch, rows)

    kind, k, index = MOVE, 0, 0
    for action in range(hold + 1):
        if action == n_users * n_waveguides:
            kind, k, index = TOGGLE, 0, 0
        if action == hold:
            kind, k, index = HOLD, n_waveguides, 0
        row = rows[action]
        row[f.IS_MOVE] = kind == MOVE
        _describe_use(history, index if kind == MOVE else n_users + k * n_antennas + index, row)
        if history.mask[action]:
            preview(config, kind, k, index, scratch)
            after = score(scratch.received, scratch.assignment, rules, scratch)
            levels = _last_decoded_levels(scratch.received, scratch)
            row[f.VALID] = 1.0
            row[f.GAIN] = after - value
            row[f.GAIN_OVER_BEST] = after - best
            row[f.SIGNAL_CHANGE] = levels[0] / signal
            row[f.INTERFERENCE_CHANGE] = levels[1] / disturbance
            row[f.LOAD_CHANGE] = levels[2] / load
            if kind == MOVE:
                _describe_move(state, index, k, scratch, row)
        # Counting along is much faster than dividing every action number.
        if kind == MOVE:
            k, index = (k + 1, index) if k + 1 < n_waveguides else (0, index + 1)
        else:
            k, index = (k, index + 1) if index + 1 < n_antennas else (k + 1, 0)
    f.scale_rows(rows)


@inline_kernel
def _last_decoded_levels(received: Floats, scratch: Scratch) -> tuple[float, float, float]:
    """Products over waveguides of 1 + signal, 1 + interference and 1 + load, after `score`."""
    signal, disturbance, load = 1.0, 1.0, 1.0
    for k in range(len(received)):
        n = scratch.last[k]
        if n >= 0:
            # The caps keep a product over 16 waveguides finite.
            signal *= 1 + min(received[k, n], 1e18)
            disturbance *= 1 + min(interference(received, k, n), 1e18)
            load *= 1 + min(scratch.load[k], 1e6)
    return signal, disturbance, load


@inline_kernel
def _focus(reach: Floats, assignment: Ints, k: int) -> int:
    focus, highest = -1, -1.0
    for n in range(len(assignment)):
        own_reach = reach[k, n] if assignment[n] == k else -1.0
        if own_reach > highest:
            focus, highest = n, own_reach
    return focus


@inline_kernel
def _describe_use(history: History, subject: int, row: Floats32) -> None:
    steps, touches = history.steps[0], history.touches[subject]
    row[f.RECENCY] = 2 * min(touches, 1) / (2 + steps - history.touched_at[subject])
    row[f.USAGE] = touches * 16 / (16 + steps)


@inline_kernel
def _describe_move(state: State, n: int, k: int, scratch: Scratch, row: Floats32) -> None:
    """Needs the move's `preview` in `scratch`."""
    config, reach = state.config, state.room.reach
    source = config.assignment[n]
    reach_ratio = 1.0
    for waveguide in (source, k):
        before, after = scratch.focus[waveguide], _focus(reach, scratch.assignment, waveguide)
        reach_ratio *= 1 + reach[waveguide, after] if after >= 0 else 1.0
        reach_ratio /= 1 + reach[waveguide, before] if before >= 0 else 1.0
    cost = user_cost(config.received, source, n)
    row[f.MOVER_SINR_CHANGE] = cost / user_cost(scratch.received, k, n)
    row[f.REACH_CHANGE] = (reach_ratio - 1) / (reach_ratio + 1)


@inline_kernel
def _victims(reach: Floats, focus: Ints, k: int) -> tuple[int, int]:
    first, second = -1, -1
    for other in range(len(focus)):
        n = focus[other]
        if other == k or n < 0:
            continue
        if first < 0 or reach[k, n] > reach[k, first]:
            first, second = n, first
        elif second < 0 or reach[k, n] > reach[k, second]:
            second = n
    return first, second


@inline_kernel
def _start_rows(state: State, k: int, scratch: Scratch, rows: Floats32) -> None:
    """Fill the rows of waveguide k's actions with all that needs no `preview`."""
    config, reach = state.config, state.room.reach
    n_waveguides, n_antennas, n_users = config.links.shape
    focus, victims = scratch.focus[k], _victims(reach, scratch.focus, k)
    # A link's typical amplitude: about a third of the links' energy lies along the best phase.
    leak_unit = math.sqrt(1 + 3 * reach[k, victims[0]] / n_antennas) if victims[0] >= 0 else 1.0

    first_toggle = toggle_action(config, k, 0)
    toggles, shared = rows[first_toggle : first_toggle + n_antennas], rows[k]
    copy_into(rows[len(rows) - 1], shared)
    leak = 1.0
    if focus >= 0:
        for slot in range(2):
            if victims[slot] >= 0:
                leak += config.received[k, victims[slot]]
                size = math.sqrt(received_power(config.channel[k, victims[slot]], 1))
                shared[f.LEAK_1 + slot] = size / leak_unit
        shared[f.LEAK_LEVEL] = leak
        shared[f.FOCUS_REACH] = 1 + reach[k, focus]
        shared[f.FOCUS_SHORTFALL] = (1 + reach[k, focus]) / (1 + config.received[k, focus])
        shared[f.FOCUS_IS_LAST] = focus == scratch.last[k]
        shared[f.LOAD] = 1 + min(scratch.load[k], 1e6)
        shared[f.USER_SHARE] = 1 / config.n_members[k]
        shared[f.ANTENNA_SHARE] = 1 / config.n_active[k]
    for n in range(1, n_users):
        copy_into(shared, rows[n * n_waveguides + k])
    for m in range(n_antennas):
        copy_into(shared, toggles[m])
    if focus >= 0:
        _describe_beam(state, k, focus, toggles)
        _describe_leak(state, k, victims, leak, leak_unit, toggles)


@inline_kernel
def _describe_beam(state: State, k: int, focus: int, toggles: Floats32) -> None:
    config = state.config
    channel, n_active = config.channel[k, focus], config.n_active[k]
    per_signal = 1 / (1 + config.received[k, focus])
    unit = math.sqrt(1 + 3 * state.room.reach[k, focus] / len(toggles))
    beam = scaled(state.room.beam_phase[k, focus].conjugate(), 1 / unit)
    for m in range(len(toggles)):
        sign = 1 - 2 * config.active[k, m]
        link = scaled(config.links[k, m, focus], sign)
        signal = 1 + received_power(channel + link, n_active + sign)
        toggles[m, f.IS_TOGGLE] = sign
        toggles[m, f.FOCUS_SIGNAL_CHANGE] = signal * per_signal
        toggles[m, f.ALIGNMENT] = (link * beam).real


@inline_kernel
def _describe_leak(
    state: State, k: int, victims: tuple[int, int], leak: float, unit: float, toggles: Floats32
) -> None:
    config = state.config
    n_active, per_leak = config.n_active[k], 1 / leak
    for m in range(len(toggles)):
        toggles[m, f.LEAK_CHANGE] = per_leak
    for slot in range(2):
        n = victims[slot]
        if n < 0:
            return
        channel = config.channel[k, n]
        size = math.sqrt(received_power(channel, 1))
        # Turn the present leak onto the real axis, because its own phase means nothing.
        frame = scaled(channel.conjugate(), 1 / (size * unit)) if size > 0 else 1 / unit + 0j
        for m in range(len(toggles)):
            sign = 1 - 2 * config.active[k, m]
            link = scaled(config.links[k, m, n], sign)
            step = link * frame
            toggles[m, f.LEAK_STEP + 2 * slot] = step.real
            toggles[m, f.LEAK_STEP + 2 * slot + 1] = step.imag
            toggles[m, f.LEAK_CHANGE] += received_power(channel + link, n_active + sign) * per_leak
