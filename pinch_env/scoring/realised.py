"""The rates that users get on the true channels, from what a scheme decided on an estimate.

Each callback takes the candidate that was `decided`, and its `truth` from `with_own_channels`.
It writes the rates, and changes no decision.
"""

import math

from pinch_env.arrays import Complexes
from pinch_env.compiled.jit import call, callback, inline_kernel
from pinch_env.physics.channel import abs2, interference, scaled
from pinch_env.scoring.candidate import Candidate, Rules, scale_channels, summarise_rates
from pinch_env.scoring.mmse import PRECODER, fill_greedy_precoder, fill_precoded_rates
from pinch_env.scoring.noma import inverse_sinr_of, sinr_of


@callback
def realise_noma(decided: Candidate, truth: Candidate, rules: Rules) -> None:
    """Give each user the lowest rate at which all who must decode it can: equation (13)."""
    scale_channels(truth)
    n_waveguides, n_users = truth.scaled.shape
    for k in range(n_waveguides):
        for n in range(n_users):
            truth.scaled[k, n] = decided.spent[k] * abs2(truth.scaled_channel[k, n])
    for k in range(n_waveguides):
        later = 0.0
        worst = 0.0
        for i in range(decided.n_members[k] - 1, -1, -1):
            n = decided.order[k, i]
            signal = abs2(truth.scaled_channel[k, n])
            worst = max(worst, inverse_sinr_of(signal, interference(truth.scaled, k, n)))
            truth.rates[n] = math.log2(1 + sinr_of(decided.power[n], later, worst))
            later += decided.power[n]
    summarise_rates(truth, rules)


@callback
def realise_precoder(decided: Candidate, truth: Candidate, rules: Rules) -> None:
    """Send the precoder that the scheme left over the true channels."""
    _send(decided.vectors[PRECODER], truth, rules)


@callback
def realise_greedy(decided: Candidate, truth: Candidate, rules: Rules) -> None:
    """Send the beams of `zf-greedy` over the true channels, on which they leak."""
    fill_greedy_precoder(decided, decided.vectors[PRECODER])
    _send(decided.vectors[PRECODER], truth, rules)


@callback
def realise_zero_forcing(decided: Candidate, truth: Candidate, rules: Rules) -> None:
    """Do the same for `zf`. Its beams are the conjugate columns of Q·R⁻ᴴ, which it left."""
    precoder = decided.vectors[PRECODER]
    for n in range(precoder.shape[1]):
        size = math.sqrt(decided.power[n] / decided.inverse_sinr[0, n])
        for k in range(len(precoder)):
            beam = 0j
            for j in range(n, precoder.shape[1]):
                beam += decided.scaled_channel[k, j].conjugate() * decided.vectors[0, n, j]
            precoder[k, n] = scaled(beam, size)
    _send(precoder, truth, rules)


@inline_kernel
def _send(precoder: Complexes, truth: Candidate, rules: Rules) -> None:
    scale_channels(truth)
    fill_precoded_rates(truth, precoder)
    summarise_rates(truth, rules)


@callback
def realise_uplink(decided: Candidate, truth: Candidate, rules: Rules) -> None:
    """Serve the uplink afresh, since its receiver learns the channels as it listens."""
    call(rules.serve, truth, rules)
