"""The inner loops of `beam` and `contrast`: for each team, its pools of patterns are combined."""

import math

import numpy as np

from pinch_baselines.search.patterns import Pools, fill_pool
from pinch_baselines.search.search import (
    Search,
    appraise_candidate,
    is_within_steps,
    offer,
    regroup_fully,
)
from pinch_env.kernels import (
    FLOATS,
    NOBODY,
    Bools,
    Complexes,
    Floats,
    Ints,
    Record,
    Variable,
    array,
    clear,
    copy_into,
    inline_kernel,
    kernel,
    measure_beam_gain,
    propose_pattern,
    row,
)


class Team(Record):
    """In a batch of teams, each array has one more leading axis."""

    waveguide: Ints = array(np.int64, "N")  # NOBODY for a user who goes wherever it fits
    # One that is in use for no user of the team takes all the others.
    in_use: Bools = array(bool, "K")
    ceiling: Variable = array(float)  # a score that the team will not beat
    merit: Variable = array(float)  # and the configuration that earned it:
    assignment: Ints = array(np.int64, "N")
    active: Bools = array(bool, "K M")


class Mix(Record):
    """One pattern from each pool."""

    channel: Complexes = array(complex, "K P N")  # by rank
    received: Floats = array(float, "K P N")
    n_active: Ints = array(np.int64, "K P")
    rank: Ints = array(np.int64, "K")
    best_rank: Ints = array(np.int64, "K")


@kernel
def explore(
    search: Search, pools: Pools, mix: Mix, teams: Team, order: Ints, n_steps: int, limit: int
) -> None:
    """Try teams in `order` while `limit` evaluations allow."""
    n_waveguides, n_antennas = search.frozen.shape
    for m in range(n_antennas):
        number = np.int64(m + 1)  # whose products wrap round
        pools.keys[m] = number**7 * 0x1E3779B97F4A7C15 ^ number * 0x2545F4914F6CDD1D >> 17
    for index in order:
        team = row(teams, index)
        n_used = 0
        for is_used in team.in_use:
            n_used += is_used
        n_evaluations = n_used * n_steps * n_antennas * FLOATS
        if team.ceiling <= search.best_score or search.evaluations + n_evaluations >= limit:
            continue
        n_moves = min(len(team.waveguide) // 3, search.max_steps // 4)
        radius = min((search.max_steps - n_moves) // n_used, n_antennas)
        is_complete = True
        for k in range(n_waveguides):
            if team.in_use[k]:
                fill_pool(search, pools, team.waveguide, k, n_steps, radius)
                _receive(search, pools, mix, k)
                is_complete &= pools.size[k] > 0
        if is_complete:
            _combine(search, pools, mix, team, n_used, limit)


@inline_kernel
def _receive(search: Search, pools: Pools, mix: Mix, k: int) -> None:
    """Find what every user receives from each pattern of a pool."""
    candidate = search.candidate
    for rank in range(pools.size[k]):
        active = pools.active[k, pools.slot[k, rank]]
        propose_pattern(search.origin, search.config.links, k, active, candidate)
        mix.n_active[k, rank] = candidate.n_active[k]
        copy_into(candidate.channel[k], mix.channel[k, rank])
        copy_into(candidate.received[k], mix.received[k, rank])


@inline_kernel
def _combine(search: Search, pools: Pools, mix: Mix, team: Team, n_used: int, limit: int) -> None:
    """Vary two waveguides' patterns at a time, over pairs of ranks with a small product."""
    best = -math.inf
    k = 0
    clear(mix.best_rank)
    for _ in range(1 if n_used <= 2 else 2 * n_used):
        k = _next_in_use(team.in_use, k)
        other = _next_in_use(team.in_use, k)
        copy_into(mix.best_rank, mix.rank)
        for i in range(pools.size[k]):
            n_partners = min(pools.size[other], 2 * pools.capacity // (i + 1)) if n_used > 1 else 1
            for j in range(n_partners):
                if search.evaluations >= limit:
                    return
                mix.rank[other] = j
                mix.rank[k] = i
                if not _propose_mix(search, pools, mix, team):
                    continue
                search.evaluations += 1
                score, merit = appraise_candidate(search)
                if merit > best or score > search.best_score:
                    if not _adopt(search):
                        continue
                    offer(search, score)
                if merit > best:
                    best = merit
                    copy_into(mix.rank, mix.best_rank)
                if merit > team.merit:
                    team.merit = merit
                    copy_into(search.config.assignment, team.assignment)
                    copy_into(search.config.active, team.active)


@inline_kernel
def _next_in_use(in_use: Bools, k: int) -> int:
    k = (k + 1) % len(in_use)
    while not in_use[k]:
        k = (k + 1) % len(in_use)
    return k


@inline_kernel
def _propose_mix(search: Search, pools: Pools, mix: Mix, team: Team) -> bool:
    """Users go to their strongest waveguide, or the one that takes all. Return if it is valid."""
    candidate = search.candidate
    unled = 0
    for k in range(len(team.in_use)):
        unled |= team.in_use[k] << k
        if team.in_use[k]:
            copy_into(mix.channel[k, mix.rank[k]], candidate.channel[k])
            copy_into(mix.received[k, mix.rank[k]], candidate.received[k])
            copy_into(pools.active[k, pools.slot[k, mix.rank[k]]], candidate.active[k])
        else:
            clear(candidate.active[k])
            clear(candidate.channel[k])
            clear(candidate.received[k])
        candidate.n_active[k] = mix.n_active[k, mix.rank[k]] if team.in_use[k] else 0
    for k in team.waveguide:
        if k != NOBODY:
            unled &= ~(1 << k)
    if not (unled and search.config.has_moves):
        return regroup_fully(search)
    for n in range(len(team.waveguide)):
        k = team.waveguide[n]
        candidate.assignment[n] = k if k != NOBODY else int(math.log2(unled))
    return True


@inline_kernel
def _adopt(search: Search) -> bool:
    """Take the candidate's users and antennas, but no channels. Return whether it is in reach."""
    config = search.config
    copy_into(search.candidate.assignment, config.assignment)
    copy_into(search.candidate.active, config.active)
    return is_within_steps(search, config.assignment, config.active)


fill_beam_gain = kernel(measure_beam_gain)
