"""Decoding order and rates on one waveguide.

A user's inverse SINR is taken at full power: (I + σ²)·M_k / (P_t |h|²). Functions take a
waveguide's users in decoding order.
"""

import math

from pinch_env.arrays import Floats, Ints, Number
from pinch_env.compiled.jit import inline_kernel
from pinch_env.compiled.lanes import maximum
from pinch_env.physics.channel import interference
from pinch_env.schemes.candidate import in_outage

FAINTEST_SIGNAL = 1e-60  # keeps the inverse of a zero channel finite; its rate still rounds to 0


@inline_kernel
def inverse_sinr_of(signal: Number, disturbance: Number) -> Number:
    return (1 + disturbance) / maximum(signal, FAINTEST_SIGNAL)


@inline_kernel
def user_inverse_sinr(received: Floats, k: int, n: int) -> float:
    return float(inverse_sinr_of(received[k, n], interference(received, k, n)))


@inline_kernel
def decoding_order(
    received: Floats, assignment: Ints, k: int, by_channel: bool, order: Ints, inverse_sinr: Floats
) -> int:
    """Write waveguide k's users and their c_i in decoding order, and return how many there are.

    The order is Proposition 1's rising SINR, or rising |h|² if `by_channel`. Ties keep the users'
    own order. c_i is the largest inverse SINR from i on, which is equation (13)'s SIC minimum.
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
    """p_i / (T_{i+1} + c_i), equations (10) to (13), where later users have the power `later`.

    This is the rate formula. `closed_form.py` says what else must follow an edit to it.
    """
    return power / (later + inverse_sinr)


@inline_kernel
def fill_rates(power: Floats, inverse_sinr: Floats, rates: Floats) -> None:
    """R_i in bit/s/Hz."""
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
