"""The coalitional game, Algorithm 1, one accepted action at a time."""

from pinch_env.core.configuration import (
    decode,
    hold_action,
    is_valid,
    move_action,
    preview,
    toggle_action,
)
from pinch_env.core.jit import inline_kernel, kernel
from pinch_env.core.noma import decoding_order, fill_rates, sum_rates
from pinch_env.core.power import fixed_power
from pinch_env.core.scoring import score
from pinch_env.core.types import Configuration, Rules, Scratch

LEAST_GAIN = 1e-9


@kernel
def resume_sweeps(
    config: Configuration, rules: Rules, scratch: Scratch, by_qos: bool, place: int, changed: bool
) -> tuple[int, int, int]:
    """Go on from `place` in a sweep, which has or has not `changed` anything so far.

    Return the first action that gains, or hold once a whole sweep finds none; then the place
    after it; then the number of candidates evaluated.
    """
    n_waveguides, n_antennas, n_users = config.links.shape
    n_places = n_waveguides * (n_users + n_antennas)
    current = _value(config, hold_action(config), rules, scratch, by_qos)
    evaluations = 0
    for turn in range(place, 2 * n_places if changed else n_places):
        k, index = divmod(turn % n_places, n_users + n_antennas)
        if index < n_users:
            action = move_action(config, index, k)
        else:
            action = toggle_action(config, k, index - n_users)
        if is_valid(config, action):
            evaluations += 1
            if _value(config, action, rules, scratch, by_qos) > current + LEAST_GAIN:
                return action, turn % n_places + 1, evaluations
    return hold_action(config), 0, evaluations


@inline_kernel
def _value(
    config: Configuration, action: int, rules: Rules, scratch: Scratch, by_qos: bool
) -> float:
    """The coalition value after an action: equations (20) and (23), or else `score`."""
    kind, k, index = decode(config, action)
    preview(config, kind, k, index, scratch)
    received, assignment = scratch.received, scratch.assignment
    if by_qos:
        return score(received, assignment, rules, scratch)
    total = 0.0
    for k in range(len(received)):
        size = decoding_order(
            received, assignment, k, rules.order_by_channel, scratch.order, scratch.cost
        )
        fixed_power(scratch.power[:size])
        fill_rates(scratch.power, scratch.cost[:size], scratch.rates)
        total += sum_rates(scratch.rates[:size], rules.min_rate)[0]
    return total
