"""A shortcut: the numbers of `predict_one_by_one`, several times faster.

It serves `score_in_closed_form` in the optimal decoding order, for a few waveguides, and finds that
order in two ways of its own. tests/env/test_shortcuts.py holds it to the general path.
"""

import math

from pinch_env.arrays import Bools
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.compiled.lanes import DOUBLES, filled, if_less, load, maximum, minimum, store
from pinch_env.physics.channel import interference
from pinch_env.schemes.candidate import Rules
from pinch_env.schemes.noma.closed_form import exact_rate_product
from pinch_env.schemes.noma.power import with_earlier_user
from pinch_env.schemes.noma.rates import inverse_sinr_of, user_inverse_sinr
from pinch_env.toggling.configuration import (
    hold_action,
    move_action,
    received_after_toggle,
    toggle_action,
)
from pinch_env.toggling.predictions import (
    DISTURBANCE,
    REQUIRED,
    SCORE,
    SIGNAL,
    predict_action,
    with_waveguide,
)
from pinch_env.toggling.state import Configuration, Workspace

MOST_WAVEGUIDES_IN_CLOSED_FORM = 8  # whose rate products can be multiplied without overflow


@callback
def predict_in_closed_form(
    config: Configuration, mask: Bools, work: Workspace, rules: Rules
) -> None:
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
