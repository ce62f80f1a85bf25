"""What every valid action would lead to, for the lookahead.

`work.predicted` gets a column for each action. It holds the score, and the products over waveguides
of 1 + signal and 1 + interference at the last-decoded user, and of 1 + required power. Both
callbacks leave the present configuration in the candidate.
"""

import math

from pinch_env.arrays import Bools, Number
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.compiled.lanes import DOUBLES, filled, if_less, load, maximum, minimum, store
from pinch_env.physics.channel import interference
from pinch_env.scoring.candidate import Rules
from pinch_env.scoring.noma import (
    exact_rate_product,
    inverse_sinr_of,
    user_inverse_sinr,
    with_earlier_user,
)
from pinch_env.simulation.configuration import (
    hold_action,
    move_action,
    received_after_toggle,
    score_action,
    toggle_action,
)
from pinch_env.simulation.state import Configuration, Workspace

SCORE, SIGNAL, DISTURBANCE, REQUIRED = range(4)
# The caps keep a product over 16 waveguides finite.
MOST_POWER, MOST_REQUIRED = 1e18, 1e6


@callback
def predict_one_by_one(config: Configuration, mask: Bools, work: Workspace, rules: Rules) -> None:
    """Predict each valid action by scoring it, under any scheme and objective."""
    for action in range(len(mask)):
        if mask[action]:
            predict_action(config, action, work, rules)


@inline_kernel
def predict_action(config: Configuration, action: int, work: Workspace, rules: Rules) -> None:
    """Score one valid action, and write its column."""
    candidate = work.candidate
    work.predicted[SCORE, action] = score_action(config, action, rules, candidate)
    levels = 1.0, 1.0, 1.0
    for k in range(len(candidate.required_power)):
        if candidate.n_members[k]:
            n = candidate.order[k, candidate.n_members[k] - 1]
            disturbance = interference(candidate.received, k, n)
            levels = with_waveguide(
                levels, candidate.received[k, n], disturbance, candidate.required_power[k]
            )
    predicted = work.predicted
    predicted[SIGNAL, action], predicted[DISTURBANCE, action], predicted[REQUIRED, action] = levels


@inline_kernel
def with_waveguide(
    levels: tuple[Number, Number, Number], signal: Number, disturbance: Number, needed: Number
) -> tuple[Number, Number, Number]:
    """Multiply the three products by one more waveguide's factors."""
    return (
        levels[0] * (1 + minimum(signal, MOST_POWER)),
        levels[1] * (1 + minimum(disturbance, MOST_POWER)),
        levels[2] * (1 + minimum(needed, MOST_REQUIRED)),
    )


@inline_kernel
def predicted_score(work: Workspace, action: int) -> float:
    """Return the score that was predicted for an action."""
    return float(work.predicted[SCORE, action])


@inline_kernel
def may_overload(work: Workspace, action: int) -> bool:
    """Return False if, after an action, every waveguide could surely meet its targets."""
    return bool(work.predicted[REQUIRED, action] > 2)


MOST_WAVEGUIDES_IN_CLOSED_FORM = 8  # whose rate products can be multiplied without overflow


@callback
def predict_in_closed_form(
    config: Configuration, mask: Bools, work: Workspace, rules: Rules
) -> None:
    """Write the numbers of `predict_one_by_one`, several times faster.

    This shortcut serves `score_in_closed_form` in the optimal decoding order, for a few waveguides.
    tests/env/scoring/test_shortcuts.py holds it to the general path.
    """
    hold = hold_action(config)
    for action in range(hold + 1):
        n = action // len(config.active)
        k = action % len(config.active)
        if action == hold or (n < len(config.assignment) and _changes_antennas(config, n, k)):
            predict_action(config, action, work, rules)
    for n in range(len(config.assignment)):
        for k in range(len(config.active)):
            if k != config.assignment[n] and not _changes_antennas(config, n, k):
                _predict_move(config, n, k, work, rules)
    for k in range(len(config.active)):
        if config.n_members[k]:
            _predict_toggles(config, k, work, rules)


@inline_kernel
def _changes_antennas(config: Configuration, n: int, k: int) -> bool:
    source = config.assignment[n]
    return bool(k != source and (config.n_members[k] == 0 or config.n_members[source] == 1))


@inline_kernel
def _predict_move(
    config: Configuration, mover: int, to: int, work: Workspace, rules: Rules
) -> None:
    """Nobody's SINR changes, so walk the present orders backwards, without sorting."""
    candidate = work.candidate
    received = config.received
    target = rules.target_sinr
    product = 1.0
    levels = (1.0, 1.0, 1.0)
    own_inverse = user_inverse_sinr(received, to, mover)
    for k in range(len(received)):
        size = 0
        needed = 0.0
        last = 0
        last_inverse = 0.0
        i = candidate.n_members[k] - 1
        is_due = k == to
        while i >= 0 or is_due:
            if is_due and (i < 0 or own_inverse < candidate.inverse_sinr[k, i]):
                n = mover
                inverse_sinr = own_inverse
                is_due = False
            else:
                n = candidate.order[k, i]
                inverse_sinr = candidate.inverse_sinr[k, i]
                i = i - 1
                if n == mover:
                    continue
            if size == 0:
                last = n
                last_inverse = inverse_sinr
            size = size + 1
            needed = with_earlier_user(needed, inverse_sinr, target)
        if size:
            product *= exact_rate_product(size, last_inverse, target, needed)
            disturbance = interference(received, k, last)
            levels = with_waveguide(levels, received[k, last], disturbance, needed)
    action = move_action(config, mover, to)
    predicted = work.predicted
    predicted[SCORE, action] = math.log2(product)
    predicted[SIGNAL, action], predicted[DISTURBANCE, action], predicted[REQUIRED, action] = levels


@inline_kernel
def _predict_toggles(config: Configuration, toggled: int, work: Workspace, rules: Rules) -> None:
    """Nobody moves, so several toggles go through the same sorting network, one in each lane."""
    n_waveguides, n_antennas, n_users = config.links.shape
    first = toggle_action(config, toggled, 0)
    predicted = work.predicted
    ranked = work.sorted_lanes
    candidate = work.candidate
    hold = hold_action(config)
    target = rules.target_sinr
    kept = (
        predicted[SCORE, hold],
        predicted[SIGNAL, hold],
        predicted[DISTURBANCE, hold],
        predicted[REQUIRED, hold],
    )
    for m in range(n_antennas):
        for n in range(n_users):
            work.toggled[n, m] = received_after_toggle(config, toggled, m, n)
    for m in range(0, n_antennas, DOUBLES):
        product = filled(1.0)
        levels = (filled(1.0), filled(1.0), filled(1.0))
        for k in range(n_waveguides):
            size = candidate.n_members[k]
            if size == 0:
                continue
            least = filled(math.inf)
            last_signal = filled(0.0)
            last_disturbance = filled(0.0)
            for i in range(size):
                n = candidate.order[k, i]
                signal = filled(0.0)
                disturbance = filled(0.0)
                for j in range(n_waveguides):
                    gain = (
                        load(work.toggled, n, m) if j == toggled else filled(config.received[j, n])
                    )
                    if j == k:
                        signal = gain
                    else:
                        disturbance += gain
                inverse_sinr = inverse_sinr_of(signal, disturbance)
                last_signal = if_less(least, inverse_sinr, last_signal, signal)
                last_disturbance = if_less(least, inverse_sinr, last_disturbance, disturbance)
                least = minimum(least, inverse_sinr)
                for slot in range(i):
                    other = load(ranked, slot, 0)
                    store(maximum(other, inverse_sinr), ranked, slot, 0)
                    inverse_sinr = minimum(other, inverse_sinr)
                store(inverse_sinr, ranked, i, 0)
            needed = filled(0.0)
            for i in range(size - 1, -1, -1):
                needed = with_earlier_user(needed, load(ranked, i, 0), target)
            product *= exact_rate_product(size, least, target, needed)
            levels = with_waveguide(levels, last_signal, last_disturbance, needed)
        store(product, predicted, SCORE, first + m)
        store(levels[0], predicted, SIGNAL, first + m)
        store(levels[1], predicted, DISTURBANCE, first + m)
        store(levels[2], predicted, REQUIRED, first + m)
    for action in range(first, first + n_antennas):
        predicted[SCORE, action] = math.log2(predicted[SCORE, action])
    for row in range(len(predicted)):  # the last lanes may have run over it
        predicted[row, hold] = kept[row]
