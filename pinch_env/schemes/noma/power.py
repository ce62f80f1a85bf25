"""Closed-form power allocation on one waveguide, and the coordinates that the solvers share.

T_i = p_i + … + p_n. A user's surplus s_i = p_i − γ(T_{i+1} + c_i) is its power beyond the target.
The splits that meet all targets at full power form a simplex: s ≥ 0 and Σ (1+γ)^i s_i = spare,
where i counts from 0 and spare = 1 − `minimum_power`.
"""

import math

from pinch_env.arrays import Floats, Number
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import inline_kernel, kernel
from pinch_env.schemes.noma.rates import sinr_of


@inline_kernel
def fixed_power(power: Floats) -> None:
    size = len(power)
    for i in range(size):
        power[i] = (2 * (size - 1 - i) + 1) / (size * size)


@inline_kernel
def minimum_power(inverse_sinr: Floats, target_sinr: float) -> float:
    """The share of the waveguide's power that just meets all targets; above 1, nothing does."""
    needed = 0.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        needed = with_earlier_user(needed, inverse_sinr[i], target_sinr)
    return needed


@inline_kernel
def with_earlier_user(needed: Number, inverse_sinr: Number, target_sinr: float) -> Number:
    """The `minimum_power` after a user is put first, who must outshine the others' power."""
    return (1 + target_sinr) * needed + target_sinr * inverse_sinr


@kernel
def exact_power(inverse_sinr: Floats, target_sinr: float, power: Floats) -> None:
    """The optimum of a feasible waveguide: the target for all but the last, who gets the rest."""
    size = len(inverse_sinr)
    # Building up from the last user subtracts nothing, so even tiny powers meet their targets.
    clear(power)
    power[size - 1] = (1 - minimum_power(inverse_sinr, target_sinr)) / (1 + target_sinr) ** (
        size - 1
    )
    surplus_to_power(power, inverse_sinr, target_sinr, power)


@inline_kernel
def common_sinr(inverse_sinr: Floats) -> float:
    """The highest SINR that all users can have at once: `minimum_power` is 1 there."""
    sinr = 1.0
    for _ in range(200):
        needed, slope, bend = 0.0, 0.0, 0.0  # L, L' and L''/2
        for i in range(len(inverse_sinr) - 1, -1, -1):
            bend = (1 + sinr) * bend + slope
            slope = (1 + sinr) * slope + needed + inverse_sinr[i]
            needed = with_earlier_user(needed, inverse_sinr[i], sinr)
        if 0.6 < needed < 2:
            excess = needed - 1
            sinr -= excess * slope / (slope * slope - excess * bend)  # Halley's step
            if abs(excess) < 2e-5:  # which cubes the error
                break
        else:  # far away, L is nearly a power of γ
            sinr *= min(math.exp(-math.log(needed) * needed / (sinr * slope)), 16.0)
    return sinr


@inline_kernel
def surplus_to_power(
    surplus: Floats, inverse_sinr: Floats, target_sinr: float, power: Floats
) -> None:
    later = 0.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        power[i] = surplus[i] + target_sinr * (later + inverse_sinr[i])
        later += power[i]


@inline_kernel
def simplex_corners(inverse_sinr: Floats, target_sinr: float, corners: Floats) -> None:
    """Write the surplus that each user would have with all of the spare power."""
    surplus = 1 - minimum_power(inverse_sinr, target_sinr)
    for i in range(len(inverse_sinr)):
        corners[i] = surplus
        surplus /= 1 + target_sinr


@inline_kernel
def rate_product(power: Floats, inverse_sinr: Floats) -> float:
    """2 to the sum rate. It ranks splits as the sum rate does, without a logarithm."""
    later = 0.0
    product = 1.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        product *= 1 + sinr_of(power[i], later, inverse_sinr[i])
        later += power[i]
    return product


@inline_kernel
def tangent_gap(surplus: Floats, power: Floats, inverse_sinr: Floats, target_sinr: float) -> float:
    """How far the tangent plane rises over the simplex, in bit/s/Hz.

    The sum rate is concave there, so no split beats this one by more.
    """
    later = 0.0
    slope = 0.0
    gap = 0.0
    for i in range(len(inverse_sinr) - 1, 0, -1):
        later += power[i]
        # What user i − 1's surplus would earn if it were handed on to the last user.
        slope += (inverse_sinr[i - 1] - inverse_sinr[i]) / (
            (later + inverse_sinr[i]) * (later + inverse_sinr[i - 1])
        )
        slope *= 1 / (1 + target_sinr)
        gap += slope * surplus[i - 1]
    return gap / math.log(2)
