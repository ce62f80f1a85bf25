"""The power rules that treat each waveguide alone, at its full power. See `Trial` for their job."""

import math

from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import call, inline_kernel, stage
from pinch_env.schemes.noma import polyblock, sca
from pinch_env.schemes.noma.power import (
    common_sinr,
    exact_power,
    fixed_power,
    minimum_power,
    surplus_to_power,
)
from pinch_env.schemes.noma.rates import decoding_order, fill_rates, sum_rates
from pinch_env.toggling.state import Floats, Rules, Trial


@inline_kernel
def arrange(received: Floats, trial: Trial, rules: Rules, k: int) -> int:
    """Put waveguide k's members in decoding order, note its load, and count them."""
    order, cost = trial.order[k], trial.cost[k]
    size = decoding_order(received, trial.assignment, k, rules.order_by_channel, order, cost)
    trial.n_members[k] = size
    trial.load[k] = minimum_power(cost[:size], rules.target_sinr)
    return size


@inline_kernel
def settle(trial: Trial, rules: Rules, k: int, spent: float) -> None:
    """Hand waveguide k's `ordered_power` and `ordered_rates` to its users. Start at k = 0."""
    if k == 0:
        trial.sum_rate, trial.qos_sum_rate, trial.all_served = 0.0, 0.0, True
    size = trial.n_members[k]
    for i in range(size):
        n = trial.order[k, i]
        trial.power[n], trial.rates[n] = trial.ordered_power[i], trial.ordered_rates[i]
    total, served = sum_rates(trial.ordered_rates[:size], rules.min_rate)
    trial.sum_rate += total
    trial.qos_sum_rate += total if served else 0.0
    trial.all_served &= served
    trial.spent[k] = spent


@inline_kernel
def settle_at_common_rate(
    trial: Trial, rules: Rules, k: int, sinr: float, rate: float, spent: float
) -> None:
    """Give each member just the power for one SINR, out of the share `spent` of the budget."""
    cost, power = trial.cost[k][: trial.n_members[k]], trial.ordered_power
    clear(power[: len(cost)])
    surplus_to_power(power, cost, sinr, power)
    for i in range(len(cost)):
        power[i] *= spent
        trial.ordered_rates[i] = rate
    settle(trial, rules, k, spent)


@stage
def serve_by_split(trial: Trial, rules: Rules) -> None:
    """Use the solver `rules.split` where the targets can be met, and fixed power elsewhere."""
    for k in range(len(trial.load)):
        cost = trial.cost[k][: arrange(trial.received, trial, rules, k)]
        if rules.split and len(cost) and trial.load[k] <= 1:
            call(rules.split, trial, rules, k)
        else:
            fixed_power(trial.ordered_power[: len(cost)])
        fill_rates(trial.ordered_power, cost, trial.ordered_rates)
        settle(trial, rules, k, 1.0)


@stage
def serve_equally(trial: Trial, rules: Rules) -> None:
    for k in range(len(trial.load)):
        cost = trial.cost[k][: arrange(trial.received, trial, rules, k)]
        sinr = common_sinr(cost) if len(cost) else 0.0
        settle_at_common_rate(trial, rules, k, sinr, math.log2(1 + sinr), 1.0)


@stage
def split_exactly(trial: Trial, rules: Rules, k: int) -> None:
    size = trial.n_members[k]
    exact_power(trial.cost[k][:size], rules.target_sinr, trial.ordered_power[:size])


@stage
def split_by_sca(trial: Trial, rules: Rules, k: int) -> None:
    cost, power = trial.cost[k][: trial.n_members[k]], trial.ordered_power[: trial.n_members[k]]
    sca.sca_power(cost, rules.target_sinr, power, trial.solver, power[:0], sca.TOLERANCE)


@stage
def split_by_polyblock(trial: Trial, rules: Rules, k: int) -> None:
    cost, power = trial.cost[k][: trial.n_members[k]], trial.ordered_power[: trial.n_members[k]]
    tolerance = polyblock.TOLERANCE
    polyblock.polyblock_power(cost, rules.target_sinr, power, trial.solver, power[:0], tolerance)
