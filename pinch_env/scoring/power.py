"""NOMA's power rules that have a closed form or nearly so: exact, equal, least and weighted.

The symbols are those of `noma.py`, and docs/power.md derives each rule. A user's surplus s_i = p_i
− γ(T_(i+1) + c_i) is its power beyond what meets its target.
"""

import math

from pinch_env.arrays import Floats, Ints
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import callback, inline_kernel, kernel
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.scoring.noma import (
    FAINTEST_SIGNAL,
    fill_rates,
    minimum_power,
    order_members,
    split_without_targets,
    store_waveguide_rates,
    user_inverse_sinr,
    with_earlier_user,
)


@callback
def split_exactly(candidate: Candidate, rules: Rules, k: int) -> None:
    """Share waveguide k's power by the rule `exact`."""
    size = candidate.n_members[k]
    exact_power(candidate.inverse_sinr[k][:size], rules.target_sinr, candidate.ordered_power[:size])


@kernel
def exact_power(inverse_sinr: Floats, target_sinr: float, power: Floats) -> None:
    """Find the highest sum rate of a waveguide that can meet its targets.

    All but the last user get just their target, and the last gets the rest.

    Args:
        inverse_sinr: (n,) the c_i of one waveguide's users, in decoding order.
        target_sinr: γ = 2^min_rate − 1.
        power: (n,) where the shares of the waveguide's power go.
    """
    size = len(inverse_sinr)
    # Building up from the last user subtracts nothing, so even tiny powers meet their targets.
    clear(power)
    power[size - 1] = (1 - minimum_power(inverse_sinr, target_sinr)) / (1 + target_sinr) ** (
        size - 1
    )
    surplus_to_power(power, inverse_sinr, target_sinr, power)


@inline_kernel
def surplus_to_power(
    surplus: Floats, inverse_sinr: Floats, target_sinr: float, power: Floats
) -> None:
    """Write the (n,) shares of power that give the users these surpluses."""
    later = 0.0
    for i in range(len(inverse_sinr) - 1, -1, -1):
        power[i] = surplus[i] + target_sinr * (later + inverse_sinr[i])
        later += power[i]


@callback
def serve_equally(candidate: Candidate, rules: Rules) -> None:
    """Serve by the rule `equal`: each waveguide's users all get its highest common rate."""
    for k in range(len(candidate.required_power)):
        inverse_sinr = candidate.inverse_sinr[k][
            : order_members(candidate.received, candidate, rules, k)
        ]
        sinr = common_sinr(inverse_sinr) if len(inverse_sinr) else 0.0
        store_common_rate(candidate, rules, k, sinr, math.log2(1 + sinr), 1.0)


@callback
def split_with_less_margin(candidate: Candidate, rules: Rules, k: int) -> None:
    """Aim half way from the plain target to the highest common SINR, if that target can be met."""
    inverse_sinr = candidate.inverse_sinr[k][: candidate.n_members[k]]
    if len(inverse_sinr) and minimum_power(inverse_sinr, rules.least_sinr) <= 1:
        aim = (rules.least_sinr + min(common_sinr(inverse_sinr), rules.target_sinr)) / 2
        exact_power(inverse_sinr, aim, candidate.ordered_power[: len(inverse_sinr)])


@inline_kernel
def common_sinr(inverse_sinr: Floats) -> float:
    """Find the highest SINR that all users of a waveguide can have at once.

    Args:
        inverse_sinr: (n,) the c_i of one waveguide's users, in decoding order.

    Returns:
        The γ at which `minimum_power` is 1.
    """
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
def store_common_rate(
    candidate: Candidate, rules: Rules, k: int, sinr: float, rate: float, spent: float
) -> None:
    """Give each member just the power for one SINR, out of the share `spent` of the budget.

    A shortcut for `equal` and `least`: it takes `rate` on trust, and spares `fill_rates`.
    """
    inverse_sinr = candidate.inverse_sinr[k][: candidate.n_members[k]]
    power = candidate.ordered_power
    clear(power[: len(inverse_sinr)])
    surplus_to_power(power, inverse_sinr, sinr, power)
    for i in range(len(inverse_sinr)):
        power[i] *= spent
        candidate.ordered_rates[i] = rate
    store_waveguide_rates(candidate, rules, k, spent)


FIXED_POINT_TOLERANCE = 1e-11
MAX_ROUNDS = 200


@callback
def serve_with_least(candidate: Candidate, rules: Rules) -> None:
    """Serve by the rule `least`: spend just what meets all targets, or else use fixed power.

    Less power on one waveguide lowers the others' needs, so this finds the fixed point P_k = L_k(γ,
    P), where L_k is `minimum_power` and P is `candidate.spent`. At each P, the users are ordered as
    if waveguide k had only the share P_k. Its `required_power` is then L_k / P_k, which is 1 at the
    fixed point.
    """
    rounds, is_feasible = _find_fixed_point(candidate, rules)
    for k in range(len(candidate.required_power)):
        if is_feasible:
            spent = candidate.spent[k]
            store_common_rate(candidate, rules, k, rules.target_sinr, rules.min_rate, spent)
            candidate.required_power[k] *= spent
        else:
            required = candidate.required_power[k]
            size = (
                order_members(candidate.received, candidate, rules, k)
                if rounds
                else candidate.n_members[k]
            )
            inverse_sinr = candidate.inverse_sinr[k][:size]
            split_without_targets(candidate, rules, k)
            fill_rates(candidate.ordered_power, inverse_sinr, candidate.ordered_rates)
            store_waveguide_rates(candidate, rules, k, 1.0)
            candidate.required_power[k] = required


@inline_kernel
def _find_fixed_point(candidate: Candidate, rules: Rules) -> tuple[int, bool]:
    """Return the rounds after the first, and whether the fixed point is within the budgets."""
    n_waveguides, n_users = candidate.received.shape
    spent = candidate.spent
    for k in range(n_waveguides):
        spent[k] = 1.0
    for rounds in range(MAX_ROUNDS):
        for k in range(n_waveguides):
            for n in range(n_users):
                candidate.scaled[k, n] = spent[k] * candidate.received[k, n]
        lowest = math.inf
        highest = 0.0
        most_spent = 0.0
        for k in range(n_waveguides):
            if order_members(candidate.scaled, candidate, rules, k):
                lowest, highest = (
                    min(lowest, candidate.required_power[k]),
                    max(highest, candidate.required_power[k]),
                )
                most_spent = max(most_spent, spent[k])
        if lowest > 1 - FIXED_POINT_TOLERANCE and highest < 1 + FIXED_POINT_TOLERANCE:
            if most_spent > 1:
                for k in range(n_waveguides):
                    candidate.required_power[k] *= spent[k]
            return rounds, most_spent <= 1
        if lowest >= 1 and most_spent >= 1:  # P ≤ L(P), so the fixed point is above P
            return rounds, False
        if not _solve_for_this_order(candidate, rules):
            _rebalance(candidate)
    return MAX_ROUNDS, False


@inline_kernel
def _solve_for_this_order(candidate: Candidate, rules: Rules) -> bool:
    """For one order L is affine, so solve for the factors on P. Return if they are positive."""
    matrix = candidate.coupling
    factor = candidate.factors
    size = len(candidate.required_power)
    clear(matrix)
    for k in range(size):
        factor[k] = 0.0
        weight = rules.target_sinr
        for i in range(candidate.n_members[k]):
            n = _binding_user(candidate, rules, k, i)
            per_signal = weight / max(candidate.scaled[k, n], FAINTEST_SIGNAL)
            factor[k] += per_signal
            for other in range(size):
                matrix[k, other] -= per_signal * candidate.scaled[other, n]
            weight *= 1 + rules.target_sinr
        matrix[k, k] = 1.0
    # The solution is positive exactly if elimination meets only positive pivots.
    for k in range(size):
        if not 0 < matrix[k, k] <= 1 or factor[k] > 1e100:
            return False
        for other in range(size):
            if other != k:
                ratio = matrix[other, k] / matrix[k, k]
                factor[other] -= ratio * factor[k]
                for column in range(k + 1, size):
                    matrix[other, column] -= ratio * matrix[k, column]
    for k in range(size):
        if candidate.n_members[k]:
            candidate.spent[k] *= factor[k] / matrix[k, k]
    return True


@inline_kernel
def _binding_user(candidate: Candidate, rules: Rules, k: int, i: int) -> int:
    """The user who sets c_i: itself, unless a later one decodes its signal worse."""
    while rules.order_by_channel and i + 1 < candidate.n_members[k]:
        if (
            user_inverse_sinr(candidate.scaled, k, candidate.order[k, i])
            >= candidate.inverse_sinr[k, i]
        ):
            break
        i += 1
    return int(candidate.order[k, i])


@inline_kernel
def _rebalance(candidate: Candidate) -> None:
    """Shift P half way to equal needs, with one waveguide at its budget. Another order may do."""
    most = 0.0
    for k in range(len(candidate.required_power)):
        if candidate.n_members[k]:
            candidate.spent[k] *= math.sqrt(min(candidate.required_power[k], 1e100))
            most = max(most, candidate.spent[k])
    for k in range(len(candidate.required_power)):
        if candidate.n_members[k]:
            candidate.spent[k] /= most


@callback
def split_by_weights(candidate: Candidate, rules: Rules, k: int) -> None:
    """Share waveguide k's power for the highest weighted sum rate, without targets.

    The slice of power at the level z in [0, 1] goes to the user with the highest w_i / (c_i + z).
    The last-decoded user has the lowest levels, and each one who takes over has more weight.
    """
    size = candidate.n_members[k]
    power = candidate.ordered_power[:size]
    order = candidate.order[k][:size]
    clear(power)
    holder = size - 1
    level = 0.0
    while level < 1:
        next_holder, takeover = _next_takeover(
            candidate.weights, order, candidate.inverse_sinr[k], holder
        )
        top = min(max(takeover, level), 1.0)
        power[holder] = top - level
        holder = next_holder
        level = top


@inline_kernel
def _next_takeover(
    weights: Floats, order: Ints, inverse_sinr: Floats, holder: int
) -> tuple[int, float]:
    """The user who first overtakes the holder as z rises, and that z, or infinity."""
    own = weights[order[holder]]
    next_holder = holder
    first = math.inf
    for i in range(len(order)):
        other = weights[order[i]]
        if other > own:
            crossing = (own * inverse_sinr[i] - other * inverse_sinr[holder]) / (other - own)
            if crossing <= first:
                next_holder = i
                first = crossing
    return next_holder, first
