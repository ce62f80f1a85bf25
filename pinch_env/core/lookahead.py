"""The `lookahead` observation: one row per action. docs/observations.md defines the columns.

A waveguide's *focus* is its member with the highest reach: the natural user to beam at. Unlike
the last-decoded user, it stays the same while antennas are toggled. A waveguide's *victims* are
the two other waveguides' focus users that it reaches most.
"""

import math

import numpy as np

from pinch_env.core.channel import interference, received_power
from pinch_env.core.configuration import (
    HOLD,
    MOVE,
    TOGGLE,
    move_action,
    preview,
    scaled,
    toggle_action,
)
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

BOUND = 8.0
FEATURES = (
    # The action.
    "valid",
    "move",
    "toggle",
    "recency",
    "usage",
    # What it would do.
    "gain",
    "gain_over_best",
    "signal_change",
    "interference_change",
    "load_change",
    "mover_sinr_change",
    "reach_change",
    "source_share",
    "focus_signal_change",
    "alignment",
    "leak_change",
    "leak_step_1_real",
    "leak_step_1_imag",
    "leak_step_2_real",
    "leak_step_2_imag",
    # Its waveguide, as it is now.
    "leak_1",
    "leak_2",
    "leak_unit",
    "leak_level",
    "focus_reach",
    "focus_shortfall",
    "focus_interference",
    "focus_is_last",
    "load",
    "user_share",
    "antenna_share",
    # The episode.
    "score",
    "progress",
    "min_rate",
    "waveguide_share",
)
VALID, IS_MOVE, IS_TOGGLE, RECENCY, USAGE = range(5)
GAIN, GAIN_OVER_BEST, SIGNAL_CHANGE, INTERFERENCE_CHANGE, LOAD_CHANGE = range(5, 10)
MOVER_SINR_CHANGE, REACH_CHANGE, SOURCE_SHARE = range(10, 13)
FOCUS_SIGNAL_CHANGE, ALIGNMENT, LEAK_CHANGE, LEAK_STEP = range(13, 17)
LEAK_1, LEAK_2, LEAK_UNIT, LEAK_LEVEL = range(20, 24)
FOCUS_REACH, FOCUS_SHORTFALL, FOCUS_INTERFERENCE, FOCUS_IS_LAST = range(24, 28)
LOAD, USER_SHARE, ANTENNA_SHARE, SCORE, PROGRESS, MIN_RATE, WAVEGUIDE_SHARE = range(28, 35)
N_FEATURES = len(FEATURES)


@inline_kernel
def observe_lookahead(state: State, rules: Rules, scratch: Scratch, observation: Floats32) -> None:
    config, history = state.config, state.history
    n_waveguides, n_antennas, n_users = config.links.shape
    hold = len(history.mask) - 1
    rows = observation.reshape((hold + 1, N_FEATURES))
    observation[:] = 0.0

    value = score(config.received, config.assignment, rules, scratch)
    best = state.outcome.totals[BEST_PREVIEW] = max(state.outcome.totals[BEST_PREVIEW], value)
    signal, disturbance, load = _last_decoded_levels(config.received, scratch)
    for k in range(n_waveguides):
        scratch.focus[k] = _focus(state.room.reach, config.assignment, k)
    for k in range(n_waveguides):
        _describe_waveguide(state, k, scratch, rows)

    kind, k, index = MOVE, 0, 0
    for action in range(hold + 1):
        if action == n_users * n_waveguides:
            kind, k, index = TOGGLE, 0, 0
        if action == hold:
            kind, k, index = HOLD, n_waveguides, 0
        row = rows[action]
        row[IS_MOVE] = kind == MOVE
        row[SCORE] = value / 16
        row[PROGRESS] = history.steps[0] / rules.max_steps
        row[MIN_RATE] = 2 * rules.min_rate
        row[WAVEGUIDE_SHARE] = 1 / n_waveguides
        _describe_use(history, index if kind == MOVE else n_users + k * n_antennas + index, row)
        if history.mask[action]:
            preview(config, kind, k, index, scratch)
            after = score(scratch.received, scratch.assignment, rules, scratch)
            levels = _last_decoded_levels(scratch.received, scratch)
            row[VALID] = 1.0
            row[GAIN] = (after - value) / 2
            row[GAIN_OVER_BEST] = (after - best) / 2
            row[SIGNAL_CHANGE] = _bits(levels[0] / signal) / 2
            row[INTERFERENCE_CHANGE] = _bits(levels[1] / disturbance) / 2
            row[LOAD_CHANGE] = _bits(levels[2] / load)
            if kind == MOVE:
                _describe_move(state, index, k, scratch, row)
        # Counting along is much faster than dividing every action number.
        if kind == MOVE:
            k, index = (k + 1, index) if k + 1 < n_waveguides else (0, index + 1)
        else:
            k, index = (k, index + 1) if index + 1 < n_antennas else (k + 1, 0)

    clip(observation, BOUND)


@inline_kernel
def clip(observation: Floats32, bound: float) -> None:
    limit = np.float32(bound)
    for i in range(len(observation)):
        observation[i] = min(max(observation[i], -limit), limit)


@inline_kernel
def _bits(ratio: float) -> float:
    """log2 to within 2e-6, which is all that a feature needs, without a library call."""
    raw = np.float64(ratio).view(np.int64)
    exponent = (raw - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between √½ and √2
    mantissa = np.int64(raw - (exponent << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    return float(exponent + z * (2.8853913 + z * z * (0.9614706 + z * z * 0.5989738)))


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
    focus = -1
    for n in range(len(assignment)):
        if assignment[n] == k and (focus < 0 or reach[k, n] > reach[k, focus]):
            focus = n
    return focus


@inline_kernel
def _describe_use(history: History, subject: int, row: Floats32) -> None:
    if history.touches[subject]:
        row[RECENCY] = 2 / (2 + history.steps[0] - history.touched_at[subject])
        row[USAGE] = history.touches[subject] * 16 / (16 + history.steps[0]) / 2


@inline_kernel
def _describe_move(state: State, n: int, k: int, scratch: Scratch, row: Floats32) -> None:
    """Needs the move's `preview` in `scratch`."""
    config, reach = state.config, state.room.reach
    source = config.assignment[n]
    cost_ratio = user_cost(config.received, source, n) / user_cost(scratch.received, k, n)
    reach_ratio = 1.0
    for waveguide in (source, k):
        before, after = scratch.focus[waveguide], _focus(reach, scratch.assignment, waveguide)
        reach_ratio *= 1 + reach[waveguide, after] if after >= 0 else 1.0
        reach_ratio /= 1 + reach[waveguide, before] if before >= 0 else 1.0
    row[MOVER_SINR_CHANGE] = _bits(cost_ratio) / 4
    row[REACH_CHANGE] = 4 * (reach_ratio - 1) / (reach_ratio + 1)
    row[SOURCE_SHARE] = 1 / config.n_members[source]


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
def _describe_waveguide(state: State, k: int, scratch: Scratch, rows: Floats32) -> None:
    """Fill the columns about waveguide k's focus and victims. Needs the current `score`."""
    config, reach = state.config, state.room.reach
    _, n_antennas, n_users = config.links.shape
    focus, n_active = scratch.focus[k], config.n_active[k]
    if focus < 0:
        return
    victims = _victims(reach, scratch.focus, k)
    signal = 1 + config.received[k, focus]
    # A link's typical amplitude: about a third of the links' energy lies along the best phase.
    signal_unit = math.sqrt(1 + 3 * reach[k, focus] / n_antennas)
    leak_unit = math.sqrt(1 + 3 * reach[k, victims[0]] / n_antennas) if victims[0] >= 0 else 1.0

    shared = rows[toggle_action(config, k, 0)]
    leak = 1.0
    for slot in range(2):
        n = victims[slot]
        if n < 0:
            continue
        leak += config.received[k, n]
        size = math.sqrt(received_power(config.channel[k, n], 1))
        shared[LEAK_1 + slot] = size / leak_unit
        # Turn the present leak onto the real axis, because its own phase means nothing.
        frame = scaled(config.channel[k, n].conjugate(), 1 / size) if size > 0 else 1 + 0j
        for m in range(n_antennas):
            sign = -1 if config.active[k, m] else 1
            step = scaled(config.links[k, m, n] * frame, sign / leak_unit)
            row = rows[toggle_action(config, k, m)]
            row[LEAK_STEP + 2 * slot], row[LEAK_STEP + 2 * slot + 1] = step.real, step.imag
    shared[LEAK_UNIT] = _bits(leak_unit * leak_unit / n_active) / 4
    shared[LEAK_LEVEL] = _bits(leak) / 4
    shared[FOCUS_REACH] = _bits(1 + reach[k, focus]) / 8
    shared[FOCUS_SHORTFALL] = _bits((1 + reach[k, focus]) / signal) / 2
    shared[FOCUS_INTERFERENCE] = _bits(1 + interference(config.received, k, focus)) / 4
    shared[FOCUS_IS_LAST] = focus == scratch.last[k]
    shared[LOAD] = _bits(1 + scratch.load[k])
    shared[USER_SHARE] = 1 / config.n_members[k]
    shared[ANTENNA_SHARE] = 1 / n_active

    for n in range(n_users):
        _copy_waveguide_columns(shared, rows[move_action(config, n, k)])
    beam = state.room.beam_phase[k, focus].conjugate()
    for m in range(n_antennas):
        row = rows[toggle_action(config, k, m)]
        _copy_waveguide_columns(shared, row)
        sign = -1 if config.active[k, m] else 1
        link = scaled(config.links[k, m, focus], sign)
        leak_after = 1.0
        for n in victims:
            if n >= 0:
                channel = config.channel[k, n] + scaled(config.links[k, m, n], sign)
                leak_after += received_power(channel, n_active + sign)
        signal_after = 1 + received_power(config.channel[k, focus] + link, n_active + sign)
        row[IS_TOGGLE] = sign
        row[FOCUS_SIGNAL_CHANGE] = 2 * _bits(signal_after / signal)
        row[ALIGNMENT] = (link * beam).real / signal_unit
        row[LEAK_CHANGE] = _bits(leak_after / leak) / 2


@inline_kernel
def _copy_waveguide_columns(source: Floats32, row: Floats32) -> None:
    for column in range(LEAK_1, SCORE):
        row[column] = source[column]
