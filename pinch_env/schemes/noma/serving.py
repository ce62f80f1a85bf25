"""The power rules that treat each waveguide alone, at its full power."""

import math

from pinch_env.arrays import Floats
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.schemes.noma import polyblock, sca
from pinch_env.schemes.noma.power import (
    common_sinr,
    exact_power,
    fixed_power,
    minimum_power,
    surplus_to_power,
)
from pinch_env.schemes.noma.rates import decoding_order, fill_rates, sum_rates


@inline_kernel
def order_members(received: Floats, candidate: Candidate, rules: Rules, k: int) -> int:
    """Put waveguide k's members in decoding order, note their required power, and count them."""
    order = candidate.order[k]
    inverse_sinr = candidate.inverse_sinr[k]
    size = decoding_order(
        received, candidate.assignment, k, rules.order_by_channel, order, inverse_sinr
    )
    candidate.n_members[k] = size
    candidate.required_power[k] = minimum_power(inverse_sinr[:size], rules.target_sinr)
    return size


@inline_kernel
def store_waveguide_rates(candidate: Candidate, rules: Rules, k: int, spent: float) -> None:
    """Hand waveguide k's `ordered_power` and `ordered_rates` to its users. Start at k = 0."""
    if k == 0:
        candidate.sum_rate = 0.0
        candidate.qos_sum_rate = 0.0
        candidate.all_served = True
    size = candidate.n_members[k]
    for i in range(size):
        n = candidate.order[k, i]
        candidate.power[n] = candidate.ordered_power[i]
        candidate.rates[n] = candidate.ordered_rates[i]
    total, served = sum_rates(candidate.ordered_rates[:size], rules.min_rate)
    candidate.sum_rate += total
    candidate.qos_sum_rate += total if served else 0.0
    candidate.all_served &= served
    candidate.spent[k] = spent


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


@callback
def serve_by_split(candidate: Candidate, rules: Rules) -> None:
    """Use the solver `rules.split` where the targets can be met, and fixed power elsewhere."""
    for k in range(len(candidate.required_power)):
        inverse_sinr = candidate.inverse_sinr[k][
            : order_members(candidate.received, candidate, rules, k)
        ]
        if rules.split and len(inverse_sinr) and candidate.required_power[k] <= 1:
            call(rules.split, candidate, rules, k)
        else:
            fixed_power(candidate.ordered_power[: len(inverse_sinr)])
        fill_rates(candidate.ordered_power, inverse_sinr, candidate.ordered_rates)
        store_waveguide_rates(candidate, rules, k, 1.0)


@callback
def serve_equally(candidate: Candidate, rules: Rules) -> None:
    for k in range(len(candidate.required_power)):
        inverse_sinr = candidate.inverse_sinr[k][
            : order_members(candidate.received, candidate, rules, k)
        ]
        sinr = common_sinr(inverse_sinr) if len(inverse_sinr) else 0.0
        store_common_rate(candidate, rules, k, sinr, math.log2(1 + sinr), 1.0)


@callback
def split_exactly(candidate: Candidate, rules: Rules, k: int) -> None:
    size = candidate.n_members[k]
    exact_power(candidate.inverse_sinr[k][:size], rules.target_sinr, candidate.ordered_power[:size])


@callback
def split_by_sca(candidate: Candidate, rules: Rules, k: int) -> None:
    inverse_sinr = candidate.inverse_sinr[k][: candidate.n_members[k]]
    power = candidate.ordered_power[: candidate.n_members[k]]
    sca.sca_power(
        inverse_sinr, rules.target_sinr, power, candidate.solver, power[:0], sca.SCA_TOLERANCE
    )


@callback
def split_by_polyblock(candidate: Candidate, rules: Rules, k: int) -> None:
    inverse_sinr = candidate.inverse_sinr[k][: candidate.n_members[k]]
    power = candidate.ordered_power[: candidate.n_members[k]]
    tolerance = polyblock.POLYBLOCK_TOLERANCE
    polyblock.polyblock_power(
        inverse_sinr, rules.target_sinr, power, candidate.solver, power[:0], tolerance
    )
