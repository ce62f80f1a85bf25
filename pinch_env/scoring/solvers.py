"""The paper's two iterative power solvers, for one waveguide: SCA and monotonic optimisation.

The symbols are those of `noma.py` and `power.py`. The splits that meet all targets at full power
form a simplex of surpluses: s ≥ 0 and Σ (1+γ)^i s_i = 1 − `minimum_power`, where i counts from 0.
docs/power.md says where we depart from the paper's algorithms.
"""

import math

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.scoring.noma import minimum_power, sinr_of
from pinch_env.scoring.power import surplus_to_power


@inline_kernel
def simplex_corners(inverse_sinr: Floats, target_sinr: float, corners: Floats) -> None:
    """Write the surplus that each user would have with all of the spare power."""
    surplus = 1 - minimum_power(inverse_sinr, target_sinr)
    for i in range(len(inverse_sinr)):
        corners[i] = surplus
        surplus /= 1 + target_sinr


@inline_kernel
def rate_product(power: Floats, inverse_sinr: Floats) -> float:
    """Return 2 to the sum rate. It ranks splits as the sum rate does, without a logarithm."""
    later = 0.0
    product = 1.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        product *= 1 + sinr_of(power[i], later, inverse_sinr[i])
        later += power[i]
    return product


@inline_kernel
def tangent_gap(surplus: Floats, power: Floats, inverse_sinr: Floats, target_sinr: float) -> float:
    """Return how far the tangent plane rises over the simplex, in bit/s/Hz.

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


@callback
def split_by_sca(candidate: Candidate, rules: Rules, k: int) -> None:
    """Share waveguide k's power by the rule `sca`."""
    inverse_sinr = candidate.inverse_sinr[k][: candidate.n_members[k]]
    power = candidate.ordered_power[: candidate.n_members[k]]
    sca_power(inverse_sinr, rules.target_sinr, power, candidate.solver, power[:0], SCA_TOLERANCE)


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
    """Run successive convex approximation, Algorithm 3, where the targets can be met.

    Args:
        inverse_sinr: (n,) the c_i of one waveguide's users, in decoding order.
        target_sinr: γ = 2^min_rate − 1.
        power: (n,) where the shares of the waveguide's power go.
        work: Working memory, with at least n columns.
        trace: Where the sum rate at the start and after each iteration goes, as far as it has
            space.
        tolerance: The gap at which to stop, in bit/s/Hz.

    Returns:
        The number of iterations, and by how many bit/s/Hz the optimum may still be higher.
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
    """Write the surpluses and the power at the centre of the simplex."""
    simplex_corners(inverse_sinr, target_sinr, surplus)
    for i in range(len(inverse_sinr)):
        surplus[i] /= len(inverse_sinr)
    surplus_to_power(surplus, inverse_sinr, target_sinr, power)


@inline_kernel
def linearise(power: Floats, inverse_sinr: Floats, own_slope: Floats, later_slope: Floats) -> None:
    """Write the slopes of the paper's Taylor expansion of μγ, taken at the true μ and γ of `power`.

    It gives (1 + γ_i) / (1 + present γ_i) = 1 + own_slope_i·ΔT_i − later_slope_i·ΔT_(i+1).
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
    """Solve SCA's convex problem by a primal-dual interior-point method.

        maximise Σ log(term_i),  term_i = 1 + own_slope_i·d_i − later_slope_i·d_(i+1)
        subject to surplus_i + d_i − (1+γ)·d_(i+1) ≥ 0,  d_0 = d_n = 0

    Here d_i is the change in T_i. Each term joins two neighbours, so a Newton step takes O(n). The
    best surpluses go to `solution`, and `centre` is any point inside the simplex.
    """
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


@callback
def split_by_polyblock(candidate: Candidate, rules: Rules, k: int) -> None:
    """Share waveguide k's power by the rule `mo`."""
    inverse_sinr = candidate.inverse_sinr[k][: candidate.n_members[k]]
    power = candidate.ordered_power[: candidate.n_members[k]]
    tolerance = POLYBLOCK_TOLERANCE
    polyblock_power(inverse_sinr, rules.target_sinr, power, candidate.solver, power[:0], tolerance)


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
    """Run polyblock outer approximation, Algorithm 2, where the targets can be met.

    A vertex holds each user's share of the spare power. The paper picks the vertex whose projection
    has the highest sum rate. That is always a child of the last one picked, since cutting the first
    user's share never lowers the sum. So older vertices need not be stored.

    Args:
        inverse_sinr: (n,) the c_i of one waveguide's users, in decoding order.
        target_sinr: γ = 2^min_rate − 1.
        power: (n,) where the shares of the waveguide's power go.
        work: Working memory, with at least n columns.
        trace: Where the sum rate at the start and after each iteration goes, as far as it has
            space.
        tolerance: The gap at which to stop, in bit/s/Hz.

    Returns:
        The number of iterations, and by how many bit/s/Hz the optimum may still be higher.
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
