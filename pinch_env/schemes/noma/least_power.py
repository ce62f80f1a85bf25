"""The power rule `least`: the fixed point P_k = L_k(γ, P), as in docs/power.md.

`candidate.spent` is P. At each P, the users are ordered as if waveguide k had only the share P_k,
so its `required_power` is L_k(γ, P) / P_k, and the fixed point is where that is 1 for all.
"""

import math

from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.schemes.noma.power import fixed_power
from pinch_env.schemes.noma.rates import FAINTEST_SIGNAL, fill_rates, user_inverse_sinr
from pinch_env.schemes.noma.serving import order_members, store_common_rate, store_waveguide_rates

FIXED_POINT_TOLERANCE = 1e-11
MAX_ROUNDS = 200


@callback
def serve_with_least(candidate: Candidate, rules: Rules) -> None:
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
            fixed_power(candidate.ordered_power[: len(inverse_sinr)])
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
