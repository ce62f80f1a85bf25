"""The power rule `least`: the fixed point P_k = L_k(γ, P), as in docs/power.md.

`trial.spent` is P. At each P, the users are ordered as if waveguide k had only the share P_k, so
its `load` is L_k(γ, P) / P_k, and the fixed point is where every load is 1.
"""

import math

from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import inline_kernel, stage
from pinch_env.schemes.noma.power import fixed_power
from pinch_env.schemes.noma.rates import FAINTEST_SIGNAL, fill_rates, user_cost
from pinch_env.schemes.noma.serving import arrange, settle, settle_at_common_rate
from pinch_env.toggling.state import Rules, Trial

TOLERANCE = 1e-11
MAX_ROUNDS = 200


@stage
def serve_with_least(trial: Trial, rules: Rules) -> None:
    rounds, is_feasible = _find_fixed_point(trial, rules)
    for k in range(len(trial.load)):
        if is_feasible:
            spent = trial.spent[k]
            settle_at_common_rate(trial, rules, k, rules.target_sinr, rules.min_rate, spent)
            trial.load[k] *= spent
        else:
            overload = trial.load[k]
            size = arrange(trial.received, trial, rules, k) if rounds else trial.n_members[k]
            cost = trial.cost[k][:size]
            fixed_power(trial.ordered_power[: len(cost)])
            fill_rates(trial.ordered_power, cost, trial.ordered_rates)
            settle(trial, rules, k, 1.0)
            trial.load[k] = overload


@inline_kernel
def _find_fixed_point(trial: Trial, rules: Rules) -> tuple[int, bool]:
    """Return the rounds after the first, and whether the fixed point is within the budgets."""
    n_waveguides, n_users = trial.received.shape
    spent = trial.spent
    for k in range(n_waveguides):
        spent[k] = 1.0
    for rounds in range(MAX_ROUNDS):
        for k in range(n_waveguides):
            for n in range(n_users):
                trial.scaled[k, n] = spent[k] * trial.received[k, n]
        lowest, highest, most_spent = math.inf, 0.0, 0.0
        for k in range(n_waveguides):
            if arrange(trial.scaled, trial, rules, k):
                lowest, highest = min(lowest, trial.load[k]), max(highest, trial.load[k])
                most_spent = max(most_spent, spent[k])
        if lowest > 1 - TOLERANCE and highest < 1 + TOLERANCE:
            if most_spent > 1:
                for k in range(n_waveguides):
                    trial.load[k] *= spent[k]
            return rounds, most_spent <= 1
        if lowest >= 1 and most_spent >= 1:  # P ≤ L(P), so the fixed point is above P
            return rounds, False
        if not _solve_for_this_order(trial, rules):
            _rebalance(trial)
    return MAX_ROUNDS, False


@inline_kernel
def _solve_for_this_order(trial: Trial, rules: Rules) -> bool:
    """For one order L is affine, so solve for the factors on P. Return if they are positive."""
    matrix, factor, size = trial.coupling, trial.factors, len(trial.load)
    clear(matrix)
    for k in range(size):
        factor[k], weight = 0.0, rules.target_sinr
        for i in range(trial.n_members[k]):
            n = _binding_user(trial, rules, k, i)
            per_signal = weight / max(trial.scaled[k, n], FAINTEST_SIGNAL)
            factor[k] += per_signal
            for other in range(size):
                matrix[k, other] -= per_signal * trial.scaled[other, n]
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
        if trial.n_members[k]:
            trial.spent[k] *= factor[k] / matrix[k, k]
    return True


@inline_kernel
def _binding_user(trial: Trial, rules: Rules, k: int, i: int) -> int:
    """The user whose cost is c_i: itself, unless a later one decodes its signal worse."""
    while rules.order_by_channel and i + 1 < trial.n_members[k]:
        if user_cost(trial.scaled, k, trial.order[k, i]) >= trial.cost[k, i]:
            break
        i += 1
    return int(trial.order[k, i])


@inline_kernel
def _rebalance(trial: Trial) -> None:
    """Shift P half way to equal loads, with one waveguide at its budget. Another order may do."""
    most = 0.0
    for k in range(len(trial.load)):
        if trial.n_members[k]:
            trial.spent[k] *= math.sqrt(min(trial.load[k], 1e100))
            most = max(most, trial.spent[k])
    for k in range(len(trial.load)):
        if trial.n_members[k]:
            trial.spent[k] /= most
