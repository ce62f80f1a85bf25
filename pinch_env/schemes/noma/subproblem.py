"""SCA's convex subproblem, by a primal-dual interior-point method.

    maximise Σ log(term_i),  term_i = 1 + own_slope_i·d_i − later_slope_i·d_{i+1}
    subject to surplus_i + d_i − (1+γ)·d_{i+1} ≥ 0,  d_0 = d_n = 0

where d_i is the change in T_i. Each term joins two neighbours, so a Newton step takes O(n).
"""

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import inline_kernel

DUALITY_GAP = 1e-8
MAX_STEPS = 60


@inline_kernel
def solve_subproblem(
    own_slope: Floats,
    later_slope: Floats,
    target_sinr: float,
    surplus: Floats,
    centre: Floats,
    solution: Floats,
    work: Floats,
) -> None:
    """Write the best surpluses to `solution`. `centre` is any point inside the simplex."""
    size = len(own_slope)
    growth = 1 + target_sinr
    term = work[0]
    dual = work[1]
    term_step = work[2]
    surplus_step = work[3]
    dual_step = work[4]

    # Start a little way towards the centre, because `surplus` may lie on the boundary.
    later_change = 0.0
    share = 0.05
    for i in range(size - 1, -1, -1):
        change = centre[i] - surplus[i] + growth * later_change
        term_step[i] = own_slope[i] * change - later_slope[i] * later_change
        share = _limit(share, 1.0, term_step[i], 0.5)
        later_change = change
    for i in range(size):
        term[i] = 1 + share * term_step[i]
        solution[i] = surplus[i] + share * (centre[i] - surplus[i])
        dual[i] = 0.01 / solution[i]

    gap = 0.01 * size
    centring = 0.1
    for _ in range(MAX_STEPS):
        barrier = centring * gap / size
        _newton_step(own_slope, later_slope, growth, solution, barrier, work)
        primal_length = 1.0
        dual_length = 1.0
        curvature = 0.0
        for i in range(size):
            dual_step[i] = (barrier - dual[i] * surplus_step[i]) / solution[i] - dual[i]
            primal_length = _limit(primal_length, solution[i], surplus_step[i], 0.995)
            primal_length = _limit(primal_length, term[i], term_step[i], 0.7)
            dual_length = _limit(dual_length, dual[i], dual_step[i], 0.995)
            curvature += term_step[i] * term_step[i]
        gap = 0.0
        for i in range(size):
            term[i] += primal_length * term_step[i]
            solution[i] += primal_length * surplus_step[i]
            dual[i] += dual_length * dual_step[i]
            gap += solution[i] * dual[i]
        if gap < DUALITY_GAP and curvature < DUALITY_GAP:
            return
        shortfall = 1 - min(primal_length, dual_length)
        centring = max(0.01, shortfall * shortfall)


@inline_kernel
def _limit(length: float, value: float, step: float, fraction: float) -> float:
    """Shorten a step so that it uses up at most `fraction` of a positive value."""
    return -fraction * value / step if length * step < -fraction * value else length


@inline_kernel
def _newton_step(
    own_slope: Floats,
    later_slope: Floats,
    growth: float,
    surplus: Floats,
    barrier: float,
    work: Floats,
) -> None:
    """Solve the tridiagonal Newton system, arranged so that large weights never cancel."""
    term = work[0]
    dual = work[1]
    term_step = work[2]
    surplus_step = work[3]
    gain = work[5]
    offset = work[6]
    last = len(own_slope) - 1

    # Backwards: users i onwards are worth pull·d_i − stiffness·d_i²/2 to the quadratic model.
    own = own_slope[last] / term[last]
    stiffness = own * own + dual[last] / surplus[last]
    pull = own + barrier / surplus[last]
    for i in range(last - 1, -1, -1):
        per_term = 1 / term[i]
        per_surplus = 1 / surplus[i]
        own = own_slope[i] * per_term
        later = later_slope[i] * per_term
        weight = dual[i] * per_surplus
        push = barrier * per_surplus
        inverse = 1 / (later * later + weight * growth * growth + stiffness)
        mismatch = later - growth * own
        next_pull = pull - later - growth * push
        # The step in surplus i is gain·d_i + offset.
        gain[i] = (later * mismatch + stiffness) * inverse
        offset[i] = -growth * next_pull * inverse
        pull = own + push + (own * later + weight * growth) * next_pull * inverse
        stiffness = (weight * mismatch * mismatch + stiffness * (own * own + weight)) * inverse

    change = 0.0
    for i in range(last):
        surplus_step[i] = gain[i] * change + offset[i]
        later_change = (change - surplus_step[i]) * (1 / growth)
        term_step[i] = own_slope[i] * change - later_slope[i] * later_change
        change = later_change
    surplus_step[last] = change
    term_step[last] = own_slope[last] * change
