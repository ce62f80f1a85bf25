"""The uplink: each user sends one budget, and all waveguides listen.

The receiver uses MMSE, and cancels the strongest user first. So a user is disturbed only by the
weaker ones, and the rates add up to log2 det(I + HHᴴ).
"""

import math

from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.scoring.candidate import Candidate, Rules, scale_channels, summarise_rates
from pinch_env.scoring.zero_forcing import energy, overlap, subtract


@callback
def serve_uplink(candidate: Candidate, rules: Rules) -> None:
    """Compute the users' rates from the weakest on, each against the users before it."""
    scale_channels(candidate)
    channels = candidate.scaled_channel
    order = candidate.order[0]
    _sort_from_weakest(candidate)
    for i in range(len(order)):
        n = order[i]
        sinr = energy(channels, n)
        candidate.rates[n] = math.log2(1 + sinr)
        candidate.power[n] = 1.0
        # Whiten the stronger users' channels against this one: (I + hhᴴ)^−½ = I − shrink·hhᴴ.
        shrink = 1 / (1 + sinr + math.sqrt(1 + sinr))
        for stronger in order[i + 1 :]:
            subtract(channels, stronger, shrink * overlap(channels, n, stronger), n)
    summarise_rates(candidate, rules)


@inline_kernel
def _sort_from_weakest(candidate: Candidate) -> None:
    """Of two equal users, the earlier is decoded first, and so comes later here."""
    order = candidate.order[0]
    strengths = candidate.solver[0]
    for n in range(len(order)):
        strengths[n] = energy(candidate.scaled_channel, n)
        place = n
        while place and strengths[order[place - 1]] >= strengths[n]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = n
