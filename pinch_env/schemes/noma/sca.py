"""Successive convex approximation on one waveguide: Algorithm 3, as in docs/power.md."""

import math

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import inline_kernel
from pinch_env.schemes.noma.power import (
    rate_product,
    simplex_corners,
    surplus_to_power,
    tangent_gap,
)
from pinch_env.schemes.noma.subproblem import solve_subproblem

SCA_TOLERANCE = 0.005  # bit/s/Hz
MAX_ITERATIONS = 2000
MAX_HALVINGS = 30


@inline_kernel
def sca_power(
    inverse_sinr: Floats,
    target_sinr: float,
    power: Floats,
    work: Floats,
    trace: Floats,
    tolerance: float,
) -> tuple[int, float]:
    """Write a feasible waveguide's split. Return the iterations and the remaining tangent gap.

    `trace` receives the sum rate at the start and after each iteration, as far as it has space.
    """
    centre = work[0]
    surplus = work[1]
    proposal = work[2]
    own_slope = work[3]
    later_slope = work[4]
    start_at_centre(inverse_sinr, target_sinr, centre, power)
    for i in range(len(inverse_sinr)):
        surplus[i] = centre[i]
    iteration = 0
    while True:
        if iteration < len(trace):
            trace[iteration] = math.log2(rate_product(power, inverse_sinr))
        gap = tangent_gap(surplus, power, inverse_sinr, target_sinr)
        if gap <= tolerance or iteration == MAX_ITERATIONS:
            return iteration, gap
        linearise(power, inverse_sinr, own_slope, later_slope)
        size = len(inverse_sinr)
        solve_subproblem(
            own_slope[:size], later_slope, target_sinr, surplus, centre, proposal, work[5:]
        )
        if not step_towards(proposal, inverse_sinr, target_sinr, surplus, power):
            return iteration, gap
        iteration += 1


@inline_kernel
def start_at_centre(
    inverse_sinr: Floats, target_sinr: float, surplus: Floats, power: Floats
) -> None:
    simplex_corners(inverse_sinr, target_sinr, surplus)
    for i in range(len(inverse_sinr)):
        surplus[i] /= len(inverse_sinr)
    surplus_to_power(surplus, inverse_sinr, target_sinr, power)


@inline_kernel
def linearise(power: Floats, inverse_sinr: Floats, own_slope: Floats, later_slope: Floats) -> None:
    """The paper's Taylor expansion of μγ, taken at the true μ and γ of `power`.

    It gives (1 + γ_i) / (1 + current γ_i) = 1 + own_slope_i·ΔT_i − later_slope_i·ΔT_{i+1}.
    """
    later = 0.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        later_slope[i] = 1 / (later + inverse_sinr[i])
        later += power[i]
        own_slope[i] = 1 / (later + inverse_sinr[i])


@inline_kernel
def step_towards(
    proposal: Floats, inverse_sinr: Floats, target_sinr: float, surplus: Floats, power: Floats
) -> bool:
    """Halve the step to `proposal` until the true sum rises. Return whether it did."""
    current = rate_product(power, inverse_sinr)
    for _ in range(MAX_HALVINGS):
        surplus_to_power(proposal, inverse_sinr, target_sinr, power)
        if rate_product(power, inverse_sinr) > current:
            for i in range(len(inverse_sinr)):
                surplus[i] = proposal[i]
            return True
        for i in range(len(inverse_sinr)):
            proposal[i] = (proposal[i] + surplus[i]) / 2
    surplus_to_power(surplus, inverse_sinr, target_sinr, power)
    return False
