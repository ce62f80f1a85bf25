"""The inner loops of `lone`."""

import math

from pinch_baselines.search.search import (
    LEAST_GAIN,
    Search,
    appraise_candidate,
    offer,
    regroup_fully,
    regroup_proposal,
)
from pinch_env.kernels import abs2, clear, copy_into, inline_kernel, kernel, uniform

DARK = -1  # in place of an antenna


@kernel
def search_lone_antennas(search: Search, budget: int) -> None:
    n_waveguides, n_antennas = search.config.active.shape
    start = 0
    while search.evaluations < budget:
        # Each waveguide gets one start alone, since no single change swaps which of them is in use.
        for k in range(n_waveguides):
            m = int(uniform(search.stream) * n_antennas)
            _activate(search, k, m if k == start or start >= n_waveguides else DARK)
        start += 1
        merit = _shift_antennas(search, budget)
        before = -math.inf
        while merit > before + LEAST_GAIN:
            merit, before = _shift_antennas(search, budget), merit
        if merit > -math.inf and search.config.has_moves:
            regroup_proposal(search)
            _shift_users(search, merit, budget)


@inline_kernel
def _activate(search: Search, k: int, m: int) -> None:
    config = search.config
    candidate = search.candidate
    clear(config.active[k])
    clear(candidate.channel[k])
    clear(candidate.received[k])
    candidate.n_active[k] = m != DARK
    if m != DARK:
        config.active[k, m] = True
        copy_into(config.links[k, m], candidate.channel[k])
        for n in range(len(candidate.assignment)):
            candidate.received[k, n] = abs2(config.links[k, m, n])
    copy_into(config.active[k], candidate.active[k])


@inline_kernel
def _appraise(search: Search, budget: int) -> float:
    if search.evaluations >= budget:
        return -math.inf
    search.evaluations += 1
    score, merit = appraise_candidate(search)
    copy_into(search.candidate.assignment, search.config.assignment)
    offer(search, score)
    return merit


@inline_kernel
def _shift_antennas(search: Search, budget: int) -> float:
    """Give each waveguide in turn its best antenna, or none. Return the merit."""
    n_waveguides, n_antennas = search.config.active.shape
    best_merit = -math.inf
    for k in range(n_waveguides):
        best = DARK
        best_merit = -math.inf
        n_used = 0
        for other in range(n_waveguides):
            n_used += other != k and search.candidate.n_active[other] > 0
        for m in range(DARK if n_used else 0, n_antennas):
            _activate(search, k, m)
            merit = _appraise(search, budget) if regroup_fully(search) else -math.inf
            if merit > best_merit:
                best = m
                best_merit = merit
        _activate(search, k, best)
    return best_merit


@inline_kernel
def _shift_users(search: Search, merit: float, budget: int) -> None:
    assignment = search.candidate.assignment
    before = -math.inf
    while merit > before:
        before = merit
        for n in range(len(assignment)):
            for k in range(len(search.candidate.n_active)):
                source = assignment[n]
                n_left = -1
                for other in assignment:
                    n_left += other == source
                if k != source and n_left and search.candidate.n_active[k]:
                    assignment[n] = k
                    new_merit = _appraise(search, budget)
                    if new_merit > merit + LEAST_GAIN:
                        merit = new_merit
                    else:
                        assignment[n] = source
