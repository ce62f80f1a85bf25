"""Monotonic optimisation on one waveguide: Algorithm 2, as in docs/power.md."""

import math

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import inline_kernel
from pinch_env.schemes.noma.power import (
    rate_product,
    simplex_corners,
    surplus_to_power,
    tangent_gap,
)

POLYBLOCK_TOLERANCE = 0.01  # bit/s/Hz
ITERATIONS_PER_USER = 1000


@inline_kernel
def polyblock_power(
    inverse_sinr: Floats,
    target_sinr: float,
    power: Floats,
    work: Floats,
    trace: Floats,
    tolerance: float,
) -> tuple[int, float]:
    """Write a feasible waveguide's split. Return the iterations and the remaining tangent gap.

    A vertex holds each user's share of the spare power. The paper picks the vertex whose
    projection has the highest sum rate. That is always a child of the last one picked, since
    cutting the first user's share never lowers the sum; so older vertices need not be stored.

    `trace` receives the sum rate of each vertex's projection, as far as it has space.
    """
    size = len(inverse_sinr)
    corners = work[0]
    vertex = work[1]
    surplus = work[2]
    simplex_corners(inverse_sinr, target_sinr, corners)
    vertex[:] = 1.0
    iteration = 0
    while True:
        total = 0.0
        for i in range(size):
            total += vertex[i]
        _project(vertex, total, corners, inverse_sinr, target_sinr, surplus, power)
        if iteration < len(trace):
            trace[iteration] = math.log2(rate_product(power, inverse_sinr))
        gap = tangent_gap(surplus, power, inverse_sinr, target_sinr)
        if gap <= tolerance or iteration == ITERATIONS_PER_USER * size:
            return iteration, gap

        best_child = 0
        best_product = 0.0
        for child in range(size):
            share = vertex[child]
            vertex[child] = share / total
            child_total = total - share + vertex[child]
            _project(vertex, child_total, corners, inverse_sinr, target_sinr, surplus, power)
            vertex[child] = share
            product = rate_product(power, inverse_sinr)
            if product > best_product:
                best_child = child
                best_product = product
        vertex[best_child] /= total
        iteration += 1


@inline_kernel
def _project(
    vertex: Floats,
    total: float,
    corners: Floats,
    inverse_sinr: Floats,
    target_sinr: float,
    surplus: Floats,
    power: Floats,
) -> None:
    """Scale a vertex, whose entries add up to `total`, back onto the simplex."""
    scale = 1 / total
    for i in range(len(inverse_sinr)):
        surplus[i] = vertex[i] * scale * corners[i]
    surplus_to_power(surplus, inverse_sinr, target_sinr, power)
