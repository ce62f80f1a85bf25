"""The paper's NOMA: the decoding order and the rates on each waveguide.

User i of a waveguide has the inverse SINR c_i = (I + σ²)·M_k / (P_t |h|²) at full power, and the
share p_i of that power. Users count in decoding order, and T_i = p_i + … + p_n. Then

    R_i = log2(1 + p_i / (T_(i+1) + c_i))
"""

import math

from pinch_env.arrays import Floats, Ints, Number
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.compiled.lanes import if_less, maximum
from pinch_env.physics.channel import interference
from pinch_env.scoring.candidate import Candidate, Rules, in_outage

FAINTEST_SIGNAL = 1e-60  # keeps the inverse of a zero channel finite; its rate still rounds to 0


@callback
def serve_by_split(candidate: Candidate, rules: Rules) -> None:
    """Serve each waveguide's users at its full power.

    The solver `rules.split` shares the power out where the targets can be met, and the fixed rule
    does so elsewhere.

    Args:
        candidate: The configuration. This reads `received` and `assignment`, and writes the power,
            the rates and their sums.
        rules: The scheme, the power rule and the objective.
    """
    for k in range(len(candidate.required_power)):
        inverse_sinr = candidate.inverse_sinr[k][
            : order_members(candidate.received, candidate, rules, k)
        ]
        if rules.split and len(inverse_sinr) and candidate.required_power[k] <= 1:
            call(rules.split, candidate, rules, k)
        elif rules.split and len(inverse_sinr):
            split_without_targets(candidate, rules, k)
        else:
            fixed_power(candidate.ordered_power[: len(inverse_sinr)])
        fill_rates(candidate.ordered_power, inverse_sinr, candidate.ordered_rates)
        store_waveguide_rates(candidate, rules, k, 1.0)


@inline_kernel
def split_without_targets(candidate: Candidate, rules: Rules, k: int) -> None:
    """Share the power of a waveguide that cannot meet its targets, or only without their margin."""
    fixed_power(candidate.ordered_power[: candidate.n_members[k]])
    if rules.split_short:
        call(rules.split_short, candidate, rules, k)


@inline_kernel
def order_members(received: Floats, candidate: Candidate, rules: Rules, k: int) -> int:
    """Put waveguide k's users in decoding order, note the power that they need, and count them."""
    order = candidate.order[k]
    inverse_sinr = candidate.inverse_sinr[k]
    size = decoding_order(
        received, candidate.assignment, k, rules.order_by_channel, order, inverse_sinr
    )
    candidate.n_members[k] = size
    candidate.required_power[k] = minimum_power(inverse_sinr[:size], rules.target_sinr)
    return size


@inline_kernel
def inverse_sinr_of(signal: Number, disturbance: Number) -> Number:
    """Return (1 + interference) / signal, for powers in units of the noise."""
    return (1 + disturbance) / maximum(signal, FAINTEST_SIGNAL)


@inline_kernel
def user_inverse_sinr(received: Floats, k: int, n: int) -> float:
    """Return user n's inverse SINR on waveguide k, from the (K, N) received powers."""
    return float(inverse_sinr_of(received[k, n], interference(received, k, n)))


@inline_kernel
def decoding_order(
    received: Floats, assignment: Ints, k: int, by_channel: bool, order: Ints, inverse_sinr: Floats
) -> int:
    """Sort one waveguide's users from the first decoded to the last. Ties keep their order.

    Args:
        received: (K, N) what each user receives from each waveguide at full power, over the noise.
        assignment: (N,) each user's waveguide.
        k: The waveguide.
        by_channel: Whether to sort by rising |h|², and not by Proposition 1's rising SINR.
        order: (N,) where the users' numbers go.
        inverse_sinr: (N,) where their c_i go. Each is the largest from i on, since all later users
            must decode that signal too: equation (13).

    Returns:
        The number of users on the waveguide.
    """
    size = 0
    for n in range(len(assignment)):
        if assignment[n] == k:
            key = -received[k, n] if by_channel else user_inverse_sinr(received, k, n)
            # Insertion without branches: the comparisons are too random to predict.
            user = n
            placed = False
            for slot in range(size):
                other_key = inverse_sinr[slot]
                other_user = order[slot]
                placed |= other_key < key
                inverse_sinr[slot] = max(other_key, key)
                key = min(other_key, key)
                swap = (other_user ^ user) * placed
                order[slot] = other_user ^ swap
                user = user ^ swap
            inverse_sinr[size] = key
            order[size] = user
            size += 1
    if by_channel:
        largest = 0.0
        for i in range(size - 1, -1, -1):
            largest = max(largest, user_inverse_sinr(received, k, order[i]))
            inverse_sinr[i] = largest
    return size


@inline_kernel
def sinr_of(power: float, later: float, inverse_sinr: float) -> float:
    """Compute one user's SINR, p_i / (T_(i+1) + c_i): equations (10) to (13).

    This is the rate formula. docs/development.md lists the shortcuts that must follow an edit to
    it.

    Args:
        power: p_i, its share of the waveguide's power.
        later: T_(i+1), the share of the users who are decoded after it.
        inverse_sinr: c_i, its noise and interference over its signal at full power.

    Returns:
        The SINR, as a ratio.
    """
    return power / (later + inverse_sinr)


@inline_kernel
def fill_rates(power: Floats, inverse_sinr: Floats, rates: Floats) -> None:
    """Compute the rates R_i = log2(1 + SINR) of one waveguide.

    Args:
        power: (n,) the users' shares of its power, in decoding order.
        inverse_sinr: (n,) the c_i of one waveguide's users, in decoding order.
        rates: (n,) where the rates go, in bit/s/Hz.
    """
    later = 0.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        rates[i] = math.log2(1 + sinr_of(power[i], later, inverse_sinr[i]))
        later += power[i]


@inline_kernel
def sum_rates(rates: Floats, min_rate: float) -> tuple[float, bool]:
    """Return a waveguide's sum rate, and whether it counts towards `qos_sum_rate`."""
    total = 0.0
    served = True
    for i in range(len(rates)):
        total += rates[i]
        served &= not in_outage(rates[i], min_rate)
    return total, served


@inline_kernel
def store_waveguide_rates(candidate: Candidate, rules: Rules, k: int, spent: float) -> None:
    """Hand waveguide k's ordered power and rates to its users, and add to the sums.

    Call it for each k from 0 on. `spent` is the share of its budget that the waveguide uses.
    """
    if k == 0:
        candidate.sum_rate = 0.0
        candidate.qos_sum_rate = 0.0
        candidate.all_served = True
    size = candidate.n_members[k]
    for i in range(size):
        n = candidate.order[k, i]
        candidate.power[n] = candidate.ordered_power[i]
        candidate.rates[n] = candidate.ordered_rates[i]
    total, served = sum_rates(candidate.ordered_rates[:size], rules.min_rate)
    candidate.sum_rate += total
    candidate.qos_sum_rate += total if served else 0.0
    candidate.all_served &= served
    candidate.spent[k] = spent


@inline_kernel
def fixed_power(power: Floats) -> None:
    """Write the paper's fixed shares: the i-th decoded of n users gets (2(n − i) + 1) / n²."""
    size = len(power)
    for i in range(size):
        power[i] = (2 * (size - 1 - i) + 1) / (size * size)


@inline_kernel
def minimum_power(inverse_sinr: Floats, target_sinr: float) -> float:
    """Compute the share of a waveguide's power that just meets all targets.

    Args:
        inverse_sinr: (n,) the c_i of one waveguide's users, in decoding order.
        target_sinr: γ = 2^min_rate − 1.

    Returns:
        That share. Above 1, no split meets them.
    """
    needed = 0.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        needed = with_earlier_user(needed, inverse_sinr[i], target_sinr)
    return needed


@inline_kernel
def with_earlier_user(needed: Number, inverse_sinr: Number, target_sinr: float) -> Number:
    """Return the `minimum_power` after one more user is put first in the decoding order."""
    return (1 + target_sinr) * needed + target_sinr * inverse_sinr


@inline_kernel
def exact_rate_product(
    size: int, last_inverse: Number, target_sinr: float, required: Number
) -> Number:
    """Return 2 to a waveguide's best sum rate: (1+γ)^n + spare power / c_n, or 1 in outage."""
    product = (1 + target_sinr) ** size + (1 - required) / last_inverse
    return if_less(1.0, required, 1.0, product)


@callback
def score_in_closed_form(candidate: Candidate, rules: Rules) -> float:
    """Return `qos_sum_rate` under exact power, without computing the power or the rates.

    This shortcut serves the searches and the lookahead, where the power rule maximises the sum
    rate. The general path is `score_by_serving`, and tests/env/scoring/test_shortcuts.py holds the
    two together.
    """
    total = 0.0
    product = 1.0
    all_served = True
    for k in range(len(candidate.required_power)):
        size = order_members(candidate.received, candidate, rules, k)
        if size:
            last = candidate.inverse_sinr[k, size - 1]
            required = candidate.required_power[k]
            product *= exact_rate_product(size, last, rules.target_sinr, required)
            all_served &= required <= 1
            if product > 1e150:  # one logarithm serves all waveguides, unless that would overflow
                total = total + math.log2(product)
                product = 1.0
    candidate.all_served = all_served
    return total + math.log2(product)
