"""The hint `balance`: what a toggle does to all users, for objectives that need every one.

The lowest rate moves only with its weakest user, and the saved power is zero wherever anyone is in
outage. These levels have no such plateaus, and most do not depend on who is served where.
"""

import math

import numpy as np

from pinch_agents.hints.memory import Memory
from pinch_env.kernels import (
    Configuration,
    Floats,
    Number,
    Task,
    Workspace,
    bounded,
    callback,
    can_toggle,
    features,
    inline_kernel,
    inverse_sinr_of,
    received_after_toggle,
    toggle_action,
)

# Of each user's inverse SINR on its best waveguide: the mean, the geometric mean, the largest, and
# the mean without interference. Of the toggled waveguide: its members' mean 1/gain, its mean leak.
LEVELS = ("mean", "typical", "worst", "noise", "weakness", "leak")
COLUMNS = (*LEVELS, "misplaced", "over_best", "level", "fine_gain", "fine_gain_over_best")
MEAN, TYPICAL = range(2)
MISPLACED, OVER_BEST, LEVEL, FINE_GAIN, FINE_GAIN_OVER_BEST = range(6, 11)
NO_TOGGLE = -1


@callback
def balance(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    """Write how each toggle changes the levels, and the reward for a new best contrast."""
    config = memory.known.config
    rows = memory.rows
    now = memory.levels[0]
    after = memory.levels[1]
    _measure(config, 0, NO_TOGGLE, now)
    contrast = -math.log2(now[TYPICAL])
    memory.shaping = 0.0
    for n_members in config.n_members:
        if n_members == 0:  # it leaks nothing, which is no achievement
            contrast = min(contrast, memory.best_contrast if memory.known.steps else 0.0)
    if memory.known.steps:
        memory.shaping = max(contrast - memory.best_contrast, 0.0)
        memory.best_contrast += memory.shaping
    else:
        memory.best_contrast = contrast
    for row in rows:
        row[first_column + OVER_BEST] = _shown(2 * (memory.best_contrast - contrast))
        row[first_column + LEVEL] = _shown(contrast / 2)
        row[first_column + MISPLACED] = now[MISPLACED]
        unit = 0.01 + abs(row[features.SCORE])
        row[first_column + FINE_GAIN] = _softened(row[features.GAIN] / unit)
        row[first_column + FINE_GAIN_OVER_BEST] = _softened(row[features.GAIN_OVER_BEST] / unit)
    for k in range(config.active.shape[0]):
        _measure(config, k, NO_TOGGLE, now)
        for m in range(config.active.shape[1]):
            if can_toggle(config, k, m):
                _measure(config, k, m, after)
                row = rows[toggle_action(config, k, m)]
                for level in range(MISPLACED):
                    change = features.rough_log2(np.float32(after[level] / now[level]))
                    row[first_column + level] = _shown(2 * change)
                row[first_column + MISPLACED] = after[MISPLACED]
                over_best = row[first_column + OVER_BEST] + row[first_column + TYPICAL]
                row[first_column + OVER_BEST] = _shown(over_best)


@inline_kernel
def _shown(value: Number) -> np.float32:
    return bounded(np.float32(value))


@inline_kernel
def _softened(value: float) -> float:
    return 3 * value / (1 + abs(value))


@inline_kernel
def _measure(config: Configuration, toggled: int, m: int, levels: Floats) -> None:
    """Write `LEVELS`, and the users who are not on their strongest waveguide."""
    n_waveguides, n_users = config.received.shape
    inverses = bits = worst = noise = misplaced = 0.0
    weakness = leak = 1e-12
    for n in range(n_users):
        gain = config.received[toggled, n]
        if m != NO_TOGGLE:
            gain = received_after_toggle(config, toggled, m, n)
        total = 0.0
        most = 0.0
        own = 0.0
        for k in range(n_waveguides):
            received = gain if k == toggled else config.received[k, n]
            total = total + received
            most = max(most, received)
            own = received if k == config.assignment[n] else own
        inverse = min(inverse_sinr_of(most, total - most), 1e12)
        inverses = inverses + inverse
        worst = max(worst, inverse)
        bits += float(features.rough_log2(np.float32(inverse)))
        noise = noise + 1 / (most + 1e-12)
        misplaced = misplaced + (own < most)
        if config.assignment[n] == toggled:
            weakness += 1 / (gain + 1e-12)
        else:
            leak += 1 + gain
    levels[0] = inverses / n_users
    levels[1] = 2 ** (bits / n_users)
    levels[2] = worst
    levels[3] = noise
    levels[4] = weakness
    levels[5] = leak
    levels[MISPLACED] = 4 * misplaced / n_users
