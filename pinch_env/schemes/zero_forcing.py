"""Zero-forcing across the waveguides, whose K budgets are pooled as in arXiv 2503.08554.

With H the (N, K) channels, user n's SINR is its power over c_n = [(H Hᴴ)⁻¹]ₙₙ. Each power rule
reads those from `inverse_sinr[0]`, and writes `power`. A user whose channel is zero, or lies in
the span of earlier users' channels, cannot be served: its c_n is infinite, and it gets no power.
"""

import math

from pinch_env.arrays import Complexes, Floats
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import Callback, call, callback, inline_kernel
from pinch_env.physics.channel import abs2
from pinch_env.schemes.candidate import Candidate, Rules, scale_channels, summarise_rates
from pinch_env.schemes.columns import energy, overlap, rescale, subtract
from pinch_env.schemes.entry import POOLED, PowerRule, SchemeEntry
from pinch_env.schemes.noma.rates import FAINTEST_SIGNAL

SINGULAR = 1e-24  # of a user's energy that lies outside the span of the earlier users' channels


@callback
def serve_by_zero_forcing(candidate: Candidate, rules: Rules) -> None:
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
def _can_meet_targets(candidate: Candidate, rules: Rules) -> bool:
    needed = 0.0
    for each in candidate.inverse_sinr[0]:
        if each < math.inf:
            needed += rules.target_sinr * each
    return needed <= len(candidate.spent)


@callback
def fill_water(candidate: Candidate, rules: Rules) -> None:
    """The highest sum rate that meets all targets: p_n = max(γ c_n, level − c_n)."""
    if not _can_meet_targets(candidate, rules):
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
    inverse = candidate.inverse_sinr[0]
    total = 0.0
    for each in inverse:
        if each < math.inf:
            total += each
    for n in range(len(inverse)):
        if inverse[n] < math.inf:
            candidate.power[n] = len(candidate.spent) * inverse[n] / total


@callback
def meet_targets(candidate: Candidate, rules: Rules) -> None:
    inverse = candidate.inverse_sinr[0]
    if not _can_meet_targets(candidate, rules):
        return
    for n in range(len(inverse)):
        if inverse[n] < math.inf:
            candidate.power[n] = rules.target_sinr * inverse[n]


def _pooled_rule(split: Callback | None, purpose: str) -> PowerRule:
    return PowerRule(serve_by_zero_forcing, split_pool=split, purpose=purpose)


# Where the targets cannot be met, `exact` and `least` leave the equal shares of `fixed`.
ZERO_FORCING = SchemeEntry(
    "Zero-forcing for all users at once.",
    {
        "exact": _pooled_rule(fill_water, "gives the highest sum rate"),
        "fixed": _pooled_rule(None, "gives each user the same power"),
        "equal": _pooled_rule(equalise, "gives the highest common rate"),
        "least": _pooled_rule(meet_targets, "spends the least that meets min_rate"),
    },
    POOLED,
    needs_a_waveguide_each=True,
    n_vectors=1,
)
