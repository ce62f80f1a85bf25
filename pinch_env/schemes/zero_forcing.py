"""Zero-forcing across the waveguides, whose K budgets are pooled as in arXiv 2503.08554.

With H the (N, K) channels, user n's SINR is its power over c_n = [(H Hᴴ)⁻¹]ₙₙ. Each power rule
reads those from `inverse_sinr[0]`, and writes `power`.
"""

import math

from pinch_env.arrays import Complexes, Floats
from pinch_env.compiled.intrinsics import clear
from pinch_env.compiled.jit import call, inline_kernel, stage
from pinch_env.physics.channel import received_power, scaled
from pinch_env.schemes.candidate import Candidate, Rules, scale_channels, tally
from pinch_env.schemes.entry import POOLED, PowerRule, SchemeEntry
from pinch_env.schemes.noma.rates import FAINTEST_SIGNAL

SINGULAR = 1e-24  # of a user's energy that lies outside the span of the earlier users' channels


@stage
def serve_by_zero_forcing(candidate: Candidate, rules: Rules) -> None:
    inverse = candidate.inverse_sinr[0]
    power = candidate.power
    budget = len(candidate.spent)
    scale_channels(candidate)
    is_regular = _invert(candidate.scaled_channel, candidate.matrices[0], inverse)
    needed = 0.0
    for n in range(len(power)):
        power[n] = budget / len(power)
        needed = needed + rules.target_sinr * inverse[n]
    if is_regular and rules.split:
        call(rules.split, candidate, rules, int(needed <= budget))
    for n in range(len(power)):
        candidate.rates[n] = math.log2(1 + power[n] / inverse[n]) if is_regular else 0.0
    tally(candidate, rules)


@inline_kernel
def _invert(channels: Complexes, triangle: Complexes, inverse: Floats) -> bool:
    """Write c. Return False if H is singular.

    Gram and Schmidt's method turns the (K, N) channels into Q, with H Hᴴ = Rᴴ R up to conjugation.
    The same steps turn the identity into R⁻¹, whose rows' energies are c.
    """
    n_waveguides, n_users = channels.shape
    clear(triangle)
    clear(inverse)
    for n in range(n_users):
        triangle[n, n] = 1
        energy = _energy(channels, n)
        for earlier in range(n):
            shared = 0j
            for k in range(n_waveguides):
                shared += channels[k, earlier].conjugate() * channels[k, n]
            for k in range(n_waveguides):
                channels[k, n] -= shared * channels[k, earlier]
            for i in range(n):
                triangle[i, n] -= shared * triangle[i, earlier]
        left = _energy(channels, n)
        if left <= max(SINGULAR * energy, FAINTEST_SIGNAL):
            return False
        for k in range(n_waveguides):
            channels[k, n] = scaled(channels[k, n], 1 / math.sqrt(left))
        for i in range(n + 1):
            triangle[i, n] = scaled(triangle[i, n], 1 / math.sqrt(left))
            inverse[i] += received_power(triangle[i, n], 1)
    return True


@inline_kernel
def _energy(channels: Complexes, n: int) -> float:
    total = 0.0
    for k in range(len(channels)):
        total += received_power(channels[k, n], 1)
    return total


@stage
def fill_water(candidate: Candidate, rules: Rules, is_feasible: int) -> None:
    """The highest sum rate that meets all targets: p_n = max(γ c_n, level − c_n)."""
    inverse = candidate.inverse_sinr[0]
    power = candidate.power
    target = rules.target_sinr
    if not is_feasible:
        return
    level = math.inf
    for _ in range(len(power)):  # the level only falls, and users only drop out
        left = float(len(candidate.spent))
        n_filled = 0
        for each in inverse:
            is_filled = level > (1 + target) * each
            left = left + (each if is_filled else -target * each)
            n_filled = n_filled + is_filled
        before = level
        level = left / n_filled if n_filled else level
        if level >= before:
            break
    for n in range(len(power)):
        power[n] = max(target * inverse[n], level - inverse[n])


@stage
def equalise(candidate: Candidate, rules: Rules, is_feasible: int) -> None:
    inverse = candidate.inverse_sinr[0]
    total = 0.0
    for each in inverse:
        total += each
    for n in range(len(inverse)):
        candidate.power[n] = len(candidate.spent) * inverse[n] / total


@stage
def meet_targets(candidate: Candidate, rules: Rules, is_feasible: int) -> None:
    if not is_feasible:
        return
    for n in range(len(candidate.power)):
        candidate.power[n] = rules.target_sinr * candidate.inverse_sinr[0, n]


# Where the targets cannot be met, `exact` and `least` leave the equal shares of `fixed`.
ZERO_FORCING = SchemeEntry(
    "Zero-forcing for all users at once.",
    {
        "exact": PowerRule(serve_by_zero_forcing, fill_water),
        "fixed": PowerRule(serve_by_zero_forcing),
        "equal": PowerRule(serve_by_zero_forcing, equalise),
        "least": PowerRule(serve_by_zero_forcing, meet_targets),
    },
    POOLED,
    needs_a_waveguide_each=True,
    n_matrices=1,
)
