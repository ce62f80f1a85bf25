"""Precoding by minimum mean squared error, plain and weighted.

With H the (N, K) channels and a precoder W (K, N), user n has the SINR
|(HW)ₙₙ|² / (1 + Σ_{i≠n} |(HW)ₙᵢ|²). The budgets are pooled, so ‖W‖² = K.
"""

import math

from pinch_env.arrays import Complexes, Floats
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.channel import abs2, scaled
from pinch_env.scoring.candidate import Candidate, Rules, scale_channels, summarise_rates
from pinch_env.scoring.zero_forcing import DUALS, choose_users, energy, overlap, rescale, subtract

PRECODER, BEST = 2, 3  # among the candidate's `vectors`, after those of the greedy start
GAINS, BEAM_SIZES = 2, 3  # among the rows of its `solver`
N_ROUNDS = 20
LEAST_ROUND_GAIN = 1e-9  # of the weighted sum rate in one round


@callback
def serve_by_mmse(candidate: Candidate, rules: Rules) -> None:
    """Serve all users with the precoder W ∝ Hᴴ(HHᴴ + (N/K)·I)⁻¹."""
    scale_channels(candidate)
    _start_with_mmse(candidate)
    fill_precoded_rates(candidate, candidate.vectors[PRECODER])
    summarise_rates(candidate, rules)


@callback
def serve_by_wmmse(candidate: Candidate, rules: Rules) -> None:
    """Serve by weighted MMSE, from the better of greedy zero-forcing and plain MMSE."""
    precoder = candidate.vectors[PRECODER]
    best = candidate.vectors[BEST]
    scale_channels(candidate)
    fill_greedy_precoder(candidate, best)
    value = fill_precoded_rates(candidate, best)
    _start_with_mmse(candidate)
    if fill_precoded_rates(candidate, precoder) > value:
        copy_into(precoder, best)
    value = fill_precoded_rates(candidate, best)
    for _ in range(N_ROUNDS):
        _reweigh(candidate)
        before = value
        value = fill_precoded_rates(candidate, precoder)
        if value <= before * (1 + LEAST_ROUND_GAIN):
            break
        copy_into(precoder, best)
    copy_into(best, precoder)
    fill_precoded_rates(candidate, precoder)
    summarise_rates(candidate, rules)


@inline_kernel
def _start_with_mmse(candidate: Candidate) -> None:
    """W = Hᴴ(HHᴴ + (N/K)·I)⁻¹."""
    n_waveguides, n_users = candidate.scaled_channel.shape
    ones = candidate.solver[GAINS]
    for n in range(n_users):
        ones[n] = 1.0
    _precode(candidate, ones, n_users / n_waveguides, ones)


@inline_kernel
def fill_greedy_precoder(candidate: Candidate, precoder: Complexes) -> None:
    """Write the (K, N) zero-forcing precoder for the users that `choose_users` picks."""
    duals = candidate.vectors[DUALS]
    clear(precoder)
    for i in range(choose_users(candidate)):
        n = candidate.order[0, i]
        size = math.sqrt(candidate.power[n] / energy(duals, i))
        for k in range(len(precoder)):
            precoder[k, n] = scaled(duals[k, i].conjugate(), size)


@inline_kernel
def _reweigh(candidate: Candidate) -> None:
    """One round of Christensen's method, from what `_receive` left."""
    gains = candidate.solver[GAINS]
    noise = 0.0
    for gain in gains:
        noise += gain * gain
    if noise > 0:
        _precode(candidate, gains, noise / len(candidate.spent), candidate.solver[BEAM_SIZES])


@inline_kernel
def _precode(candidate: Candidate, gains: Floats, regulariser: float, sizes: Floats) -> None:
    """W ∝ (GᴴG + regulariser·I)⁻¹·Gᴴ·diag(sizes), with G = diag(gains)·H.

    If G over √regulariser·I has the orthonormal columns Q₁ over Q₂, that is Q₂·Q₁ᴴ·diag(sizes).
    Unlike GᴴG, this loses no digits at a high SNR.
    """
    n_waveguides, n_users = candidate.scaled_channel.shape
    stacked = candidate.stacked
    precoder = candidate.vectors[PRECODER]
    clear(stacked)
    for k in range(n_waveguides):
        for n in range(n_users):
            stacked[n, k] = scaled(candidate.scaled_channel[k, n], gains[n])
        stacked[n_users + k, k] = math.sqrt(regulariser)
        for earlier in range(k):
            subtract(stacked, k, overlap(stacked, earlier, k), earlier)
        rescale(stacked, k, 1 / math.sqrt(energy(stacked, k)))
    total = 0.0
    for n in range(n_users):
        for k in range(n_waveguides):
            entry = 0j
            for j in range(k, n_waveguides):
                entry += stacked[n_users + k, j] * stacked[n, j].conjugate()
            precoder[k, n] = scaled(entry, sizes[n])
        total += energy(precoder, n)
    for n in range(n_users):
        rescale(precoder, n, math.sqrt(n_waveguides / total) if total > 1e-280 else 0.0)


@inline_kernel
def fill_precoded_rates(candidate: Candidate, precoder: Complexes) -> float:
    """Write `rates` and `power`, and return the weighted sum rate.

    For the next round it notes √ω·|u| and √ω, with u a user's receiver and ω = weight·(1 + SINR).
    """
    channels = candidate.scaled_channel
    value = 0.0
    for n in range(len(candidate.rates)):
        signal = 0.0
        disturbance = 1.0
        for beam in range(len(candidate.rates)):
            amplitude = 0j
            for k in range(len(channels)):
                amplitude += channels[k, n] * precoder[k, beam]
            if beam == n:
                signal = abs2(amplitude)
            else:
                disturbance += abs2(amplitude)
        candidate.rates[n] = math.log2(1 + signal / disturbance)
        candidate.power[n] = energy(precoder, n)
        value += candidate.weights[n] * candidate.rates[n]
        size = math.sqrt(candidate.weights[n] * (1 + signal / disturbance))
        candidate.solver[BEAM_SIZES, n] = size
        candidate.solver[GAINS, n] = size * math.sqrt(signal) / (signal + disturbance)
    return value
