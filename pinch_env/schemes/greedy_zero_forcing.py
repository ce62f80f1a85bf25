"""Zero-forcing for a set of users that grows while the weighted sum rate does.

For the chosen users, column i of `duals` is the vector v_i with v_iᴴ·h_j = δ_ij. So its energy is
the c_i of `zero_forcing`, and its conjugate is that user's beam. `residuals` holds the part of each
channel that lies outside the span of theirs.
"""

import math

from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.channel import abs2, scaled
from pinch_env.schemes.candidate import Candidate, Rules, scale_channels, summarise_rates
from pinch_env.schemes.columns import energy, overlap, subtract
from pinch_env.schemes.entry import POOLED, setting_its_own_power
from pinch_env.schemes.noma.rates import FAINTEST_SIGNAL
from pinch_env.schemes.zero_forcing import SINGULAR

DUALS, RESIDUALS = range(2)  # among the candidate's `vectors`
COSTS, POWER = range(2)  # among the rows of its `solver`
LEAST_GAIN = 1e-12  # of the weighted sum rate; a smaller one is rounding


@callback
def serve_greedily(candidate: Candidate, rules: Rules) -> None:
    scale_channels(candidate)
    choose_users(candidate)
    summarise_rates(candidate, rules)


@inline_kernel
def choose_users(candidate: Candidate) -> int:
    """Write `rates` and `power`. Return how many were chosen, who are first in `order[0]`."""
    channels = candidate.scaled_channel
    residuals = candidate.vectors[RESIDUALS]
    chosen = candidate.order[0]
    copy_into(channels, residuals)
    clear(candidate.rates)
    clear(candidate.power)
    size = 0
    best = 0.0
    while size < min(len(channels), len(chosen)):
        newcomer = -1
        for n in range(len(chosen)):
            is_new = energy(residuals, n) > max(SINGULAR * energy(channels, n), FAINTEST_SIGNAL)
            if is_new and candidate.weights[n] > 0:
                value = _value_with(candidate, size, n)
                if value > best * (1 + LEAST_GAIN):
                    newcomer = n
                    best = value
        if newcomer < 0:
            break
        _value_with(candidate, size, newcomer)
        _admit(candidate, size, newcomer)
        size += 1
    return size


@inline_kernel
def _value_with(candidate: Candidate, size: int, n: int) -> float:
    """The weighted sum rate with user n too. It leaves that set's costs and power in `solver`."""
    duals = candidate.vectors[DUALS]
    costs = candidate.solver[COSTS][: size + 1]
    power = candidate.solver[POWER][: size + 1]
    chosen = candidate.order[0]
    chosen[size] = n
    costs[size] = 1 / energy(candidate.vectors[RESIDUALS], n)
    for i in range(size):
        leak = abs2(_along(duals, i, candidate.scaled_channel, n))
        costs[i] = energy(duals, i) + leak * costs[size]
    _fill_water(costs, candidate.weights, chosen, len(duals), power)
    value = 0.0
    for i in range(size + 1):
        value += candidate.weights[chosen[i]] * math.log1p(power[i] / costs[i])
    return value


@inline_kernel
def _fill_water(costs: Floats, weights: Floats, users: Ints, budget: int, power: Floats) -> None:
    """p_i = max(w_i·level − c_i, 0), with Σ p_i = budget."""
    level = math.inf
    for _ in range(len(costs)):  # the level only falls, and users only drop out
        total_cost = 0.0
        total_weight = 0.0
        for i in range(len(costs)):
            if weights[users[i]] * level > costs[i]:
                total_cost += costs[i]
                total_weight += weights[users[i]]
        if total_weight == 0 or (budget + total_cost) / total_weight >= level:
            break
        level = (budget + total_cost) / total_weight
    spent = 0.0
    for i in range(len(costs)):
        power[i] = max(weights[users[i]] * level - costs[i], 0.0)
        spent += power[i]
    if spent > budget:  # by rounding, where the costs dwarf the budget
        for i in range(len(costs)):
            power[i] *= budget / spent


@inline_kernel
def _admit(candidate: Candidate, size: int, newcomer: int) -> None:
    duals = candidate.vectors[DUALS]
    residuals = candidate.vectors[RESIDUALS]
    costs = candidate.solver[COSTS]
    for k in range(len(duals)):
        duals[k, size] = scaled(residuals[k, newcomer], costs[size])
    for i in range(size):
        subtract(duals, i, _along(duals, i, candidate.scaled_channel, newcomer).conjugate(), size)
    for n in range(residuals.shape[1]):
        if n != newcomer:
            subtract(residuals, n, overlap(residuals, newcomer, n) * costs[size], newcomer)
    subtract(residuals, newcomer, 1 + 0j, newcomer)
    for i in range(size + 1):
        n = candidate.order[0, i]
        candidate.power[n] = candidate.solver[POWER, i]
        candidate.rates[n] = math.log2(1 + candidate.power[n] / costs[i])


@inline_kernel
def _along(duals: Complexes, i: int, channels: Complexes, n: int) -> complex:
    """v_iᴴ·h_n."""
    total = 0j
    for k in range(len(duals)):
        total += duals[k, i].conjugate() * channels[k, n]
    return total


GREEDY_ZERO_FORCING = setting_its_own_power(
    "Zero-forcing for the users who raise the weighted sum rate most.",
    serve_greedily,
    POOLED,
    n_vectors=2,
    reads_weights=True,
)
