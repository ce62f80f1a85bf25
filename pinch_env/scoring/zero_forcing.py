"""Zero-forcing across the waveguides, whose K budgets are pooled as in arXiv 2503.08554.

With H the (N, K) channels, user n's SINR is its power over c_n = [(H Hᴴ)⁻¹]ₙₙ. Each power rule
reads those from `inverse_sinr[0]`, and writes `power`. A user whose channel is zero, or lies in
the span of earlier users' channels, cannot be served: its c_n is infinite, and it gets no power.
"""

import math

from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.physics.channel import abs2, scaled
from pinch_env.scoring.candidate import Candidate, Rules, scale_channels, summarise_rates
from pinch_env.scoring.noma import FAINTEST_SIGNAL

SINGULAR = 1e-24  # of a user's energy that lies outside the span of the earlier users' channels


@callback
def serve_by_zero_forcing(candidate: Candidate, rules: Rules) -> None:
    """Serve all users at once: R_n = log2(1 + p_n / c_n), with p from `rules.split_pool`."""
    inverse = candidate.inverse_sinr[0]
    power = candidate.power
    budget = len(candidate.spent)
    scale_channels(candidate)
    n_served = _invert(candidate.scaled_channel, candidate.vectors[0], inverse)
    for n in range(len(power)):
        power[n] = budget / n_served if inverse[n] < math.inf else 0.0
    if n_served and rules.split_pool:
        call(rules.split_pool, candidate, rules)
    for n in range(len(power)):
        candidate.rates[n] = math.log2(1 + power[n] / inverse[n])
    summarise_rates(candidate, rules)


@inline_kernel
def _invert(channels: Complexes, triangle: Complexes, inverse: Floats) -> int:
    """Write c, and count the users who can be served.

    Gram and Schmidt's method turns the (K, N) channels into Q, with H Hᴴ = Rᴴ R up to conjugation.
    The same steps turn the identity into R⁻¹, whose rows' energies are c.
    """
    n_served = 0
    clear(triangle)
    clear(inverse)
    for n in range(len(inverse)):
        triangle[n, n] = 1
        whole = energy(channels, n)
        for earlier in range(n):
            shared = overlap(channels, earlier, n)
            subtract(channels, n, shared, earlier)
            subtract(triangle, n, shared, earlier)
        left = energy(channels, n)
        can_serve = left > max(SINGULAR * whole, FAINTEST_SIGNAL)
        factor = 1 / math.sqrt(left) if can_serve else 0.0
        rescale(channels, n, factor)
        rescale(triangle, n, factor)
        for i in range(n + 1):
            inverse[i] += abs2(triangle[i, n])
        if can_serve:
            n_served += 1
        else:
            inverse[n] = math.inf
    return n_served


@inline_kernel
def _total_cost(candidate: Candidate) -> float:
    """Σ c_n over the users who can be served."""
    total = 0.0
    for each in candidate.inverse_sinr[0]:
        if each < math.inf:
            total += each
    return total


@inline_kernel
def _meets_or_falls_back(candidate: Candidate, rules: Rules) -> bool:
    """Return whether all targets can be met. If only their margin cannot, equalise the rates."""
    total = _total_cost(candidate)
    if rules.target_sinr * total <= len(candidate.spent):
        return True
    if rules.least_sinr * total <= len(candidate.spent):
        _equalise(candidate)
    return False


@callback
def fill_water(candidate: Candidate, rules: Rules) -> None:
    """Share the power for the highest sum rate that meets all targets: max(γ c_n, level − c_n)."""
    if not _meets_or_falls_back(candidate, rules):
        return
    inverse = candidate.inverse_sinr[0]
    target = rules.target_sinr
    level = math.inf
    for _ in range(len(inverse)):  # the level only falls, and users only drop out
        left = float(len(candidate.spent))
        n_filled = 0
        for each in inverse:
            if each == math.inf:
                continue
            if level > (1 + target) * each:
                left += each
                n_filled += 1
            else:
                left -= target * each
        before = level
        if n_filled:
            level = left / n_filled
        if level >= before:
            break
    for n in range(len(inverse)):
        if inverse[n] < math.inf:
            candidate.power[n] = max(target * inverse[n], level - inverse[n])


@callback
def equalise(candidate: Candidate, rules: Rules) -> None:
    """Share the power so that all users have one rate: p_n ∝ c_n."""
    _equalise(candidate)


@inline_kernel
def _equalise(candidate: Candidate) -> None:
    inverse = candidate.inverse_sinr[0]
    total = _total_cost(candidate)
    for n in range(len(inverse)):
        if inverse[n] < math.inf:
            candidate.power[n] = len(candidate.spent) * inverse[n] / total


@callback
def meet_targets(candidate: Candidate, rules: Rules) -> None:
    """Spend just what meets the targets: p_n = γ c_n."""
    inverse = candidate.inverse_sinr[0]
    if not _meets_or_falls_back(candidate, rules):
        return
    for n in range(len(inverse)):
        if inverse[n] < math.inf:
            candidate.power[n] = rules.target_sinr * inverse[n]


DUALS, RESIDUALS = range(2)  # among the candidate's `vectors`
COSTS, POWER = range(2)  # among the rows of its `solver`
LEAST_GAIN = 1e-12  # of the weighted sum rate; a smaller one is rounding


@callback
def serve_greedily(candidate: Candidate, rules: Rules) -> None:
    """Serve by zero-forcing for the users that `choose_users` picks."""
    scale_channels(candidate)
    choose_users(candidate)
    summarise_rates(candidate, rules)


@inline_kernel
def choose_users(candidate: Candidate) -> int:
    """Add users one by one while the weighted sum rate rises, and write `rates` and `power`.

    For the chosen users, column i of `duals` is the vector v_i with v_iᴴ·h_j = δ_ij. So its energy
    is c_i, and its conjugate is that user's beam. `residuals` holds the part of each channel that
    lies outside the span of theirs.

    Returns:
        How many were chosen. They are first in `order[0]`.
    """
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


@inline_kernel
def energy(matrix: Complexes, column: int) -> float:
    """Return the squared norm of one column of a complex matrix."""
    total = 0.0
    for row in range(len(matrix)):
        total += abs2(matrix[row, column])
    return total


@inline_kernel
def overlap(matrix: Complexes, first: int, second: int) -> complex:
    """Return firstᴴ·second, for two columns of a complex matrix."""
    total = 0j
    for row in range(len(matrix)):
        total += matrix[row, first].conjugate() * matrix[row, second]
    return total


@inline_kernel
def subtract(matrix: Complexes, column: int, factor: complex, other: int) -> None:
    """Subtract `factor` times the column `other` from one column."""
    for row in range(len(matrix)):
        matrix[row, column] -= factor * matrix[row, other]


@inline_kernel
def rescale(matrix: Complexes, column: int, factor: float) -> None:
    """Multiply one column by a real factor."""
    for row in range(len(matrix)):
        matrix[row, column] = scaled(matrix[row, column], factor)
