"""The inner loops of `beam` and `contrast`.

A *pattern* is the set of active antennas on one waveguide. Its inverse SLNR (signal to leakage and
noise) is Σ 1/|h|² over the users that the waveguide should serve, times M_k + Σ |h|² over those
that it should spare. Eight tabu walks lower it side by side, one in each vector lane, and fill a
pool of good patterns. The pools of all waveguides are then combined on the true score.
"""

import cmath
import math

import numpy as np

from pinch_baselines.search.search import (
    Search,
    evaluate_candidate,
    is_within_steps,
    keep_if_best,
    regroup_fully,
)
from pinch_env.kernels import (
    FLOATS,
    NOBODY,
    Bools,
    Complexes,
    Floats,
    Floats32,
    Ints,
    Record,
    Variable,
    array,
    clear,
    copy_into,
    filled,
    if_less,
    inline_kernel,
    kernel,
    lane,
    load,
    measure_beam_gain,
    minimum,
    propose_pattern,
    row,
    store,
    uniform,
)

NEVER = np.float32(1e30)
FAINT = np.float32(1e-12)
STEPS_PER_START = 3  # times the number of antennas


class Pools(Record):
    """The best patterns found for each waveguide, and the walks' working memory."""

    capacity: Variable = array(np.int64)
    size: Ints = array(np.int64, "K")
    inverse_slnr: Floats = array(float, "K P")  # rising
    key: Ints = array(np.int64, "K P")  # the sum of its antennas' `keys`, which spots repeats
    slot: Ints = array(np.int64, "K P")  # where each is kept
    active: Bools = array(bool, "K P M")
    keys: Ints = array(np.int64, "M")
    # Each walk has one of the last axis's lanes.
    users: Ints = array(np.int64, "N")  # those to serve, and then those to spare
    link: Floats32 = array(np.float32, "N M 2")
    channel: Floats32 = array(np.float32, f"N 2 {FLOATS}")
    sign: Floats32 = array(np.float32, f"M {FLOATS}")  # what a flip adds to M_k
    banned_until: Floats32 = array(np.float32, f"M {FLOATS}")
    weakness: Floats32 = array(np.float32, f"M {FLOATS}")  # the two factors, after each flip
    leak: Floats32 = array(np.float32, f"M {FLOATS}")
    n_active: Floats32 = array(np.float32, f"{FLOATS}")
    distance: Floats32 = array(np.float32, f"{FLOATS}")  # from the episode's own pattern
    walk_key: Ints = array(np.int64, f"{FLOATS}")


@inline_kernel
def fill_pool(search: Search, pools: Pools, team: Ints, k: int, n_steps: int, radius: int) -> None:
    """Walk, serving the users whose entry in `team` is k, and sparing the team's others.

    Masks differ from the episode's own in at most `radius` antennas.
    """
    n_antennas = len(pools.keys)
    n_served, n_users = list_users(team, k, pools.users)
    for i in range(n_users):
        for m in range(n_antennas):
            link = search.config.links[k, m, pools.users[i]]
            pools.link[i, m, 0] = link.real
            pools.link[i, m, 1] = link.imag
    pools.size[k] = 0
    tenure = 1 + n_antennas // 5
    for step in range(n_steps):
        if step % (STEPS_PER_START * n_antennas) == 0:
            _start_walks(search, pools, k, n_users, radius)
        _try_every_flip(pools, n_served, n_users)
        least = filled(NEVER)
        chosen = filled(np.float32(0))
        slack = radius - load(pools.distance, 0)
        for m in range(n_antennas):
            away = load(pools.sign, m, 0) * (1 - 2 * search.origin.active[k, m])
            inverse_slnr = load(pools.weakness, m, 0) * load(pools.leak, m, 0)
            inverse_slnr = if_less(step, load(pools.banned_until, m, 0), NEVER, inverse_slnr)
            inverse_slnr = if_less(slack, away, NEVER, inverse_slnr)
            chosen = if_less(inverse_slnr, least, m, chosen)
            least = minimum(inverse_slnr, least)
        luck = int(uniform(search.stream) * 2**32)
        for walk in range(FLOATS):
            if lane(least, walk) < NEVER:
                m = int(lane(chosen, walk))
                _flip(search, pools, k, m, walk, n_users)
                pools.banned_until[m, walk] = step + 1 + tenure + (luck >> 4 * walk & 3)
                _keep(pools, k, walk, lane(least, walk))
    search.evaluations += n_steps * n_antennas * FLOATS


@inline_kernel
def list_users(team: Ints, k: int, users: Ints) -> tuple[int, int]:
    """List the users that waveguide k should serve, and then those that it should spare.

    Return how many it serves, and how many there are in all.
    """
    n_served = n_users = 0
    for served in (True, False):
        n_served = n_users
        for n in range(len(team)):
            if team[n] != NOBODY and (team[n] == k) == served:
                users[n_users] = n
                n_users += 1
    return n_served, n_users


@inline_kernel
def _start_walks(search: Search, pools: Pools, k: int, n_users: int, radius: int) -> None:
    """Each walk starts with the antennas that add up at the first user along a phase of its own."""
    origin = search.origin
    key = 0
    for m in range(len(pools.keys)):
        store(1 - 2 * origin.active[k, m], pools.sign, m, 0)
        store(NEVER if search.frozen[k, m] else 0, pools.banned_until, m, 0)
        key += pools.keys[m] * origin.active[k, m]
    for i in range(n_users):
        store(origin.channel[k, pools.users[i]].real, pools.channel, i, 0, 0)
        store(origin.channel[k, pools.users[i]].imag, pools.channel, i, 1, 0)
    store(origin.n_active[k], pools.n_active, 0)
    store(0, pools.distance, 0)
    turn = uniform(search.stream)
    for walk in range(FLOATS):
        pools.walk_key[walk] = key
        phase = cmath.rect(1.0, 2 * math.pi * (walk + turn) / FLOATS)
        for m in range(len(pools.keys)):
            along = pools.link[0, m, 0] * phase.real + pools.link[0, m, 1] * phase.imag
            wrong = (along > 0) != origin.active[k, m]
            if wrong and not search.frozen[k, m] and pools.distance[walk] < radius:
                _flip(search, pools, k, m, walk, n_users)


@inline_kernel
def _try_every_flip(pools: Pools, n_served: int, n_users: int) -> None:
    """Write both factors of the inverse SLNR after each possible flip of each walk."""
    n_antennas = len(pools.keys)
    n_active = load(pools.n_active, 0)
    for m in range(n_antennas):
        after = n_active + load(pools.sign, m, 0)
        store(if_less(after, 0.5, NEVER, after), pools.leak, m, 0)
        store(if_less(after, 0.5, NEVER, 0), pools.weakness, m, 0)
    if n_served == 0:  # a waveguide that only has to keep quiet
        for m in range(n_antennas):
            weakness = load(pools.weakness, m, 0) + 1 / load(pools.leak, m, 0)
            store(weakness, pools.weakness, m, 0)
    for i in range(n_users):
        real = load(pools.channel, i, 0, 0)
        imag = load(pools.channel, i, 1, 0)
        for m in range(n_antennas):
            sign = load(pools.sign, m, 0)
            new_real = real + sign * pools.link[i, m, 0]
            new_imag = imag + sign * pools.link[i, m, 1]
            gain = FAINT + new_real * new_real + new_imag * new_imag
            if i < n_served:
                store(load(pools.weakness, m, 0) + 1 / gain, pools.weakness, m, 0)
            else:
                store(load(pools.leak, m, 0) + gain, pools.leak, m, 0)


@inline_kernel
def _flip(search: Search, pools: Pools, k: int, m: int, walk: int, n_users: int) -> None:
    sign = pools.sign[m, walk]
    pools.sign[m, walk] = -sign
    pools.n_active[walk] += sign
    pools.distance[walk] += -sign if search.origin.active[k, m] else sign
    pools.walk_key[walk] += pools.keys[m] * int(sign)
    for i in range(n_users):
        pools.channel[i, 0, walk] += sign * pools.link[i, m, 0]
        pools.channel[i, 1, walk] += sign * pools.link[i, m, 1]


@inline_kernel
def _keep(pools: Pools, k: int, walk: int, inverse_slnr: float) -> None:
    """Put a walk's pattern into the pool, unless it is there already or worse than all."""
    size = pools.size[k]
    key = pools.walk_key[walk]
    if size == pools.capacity and inverse_slnr >= pools.inverse_slnr[k, size - 1]:
        return
    is_repeat = False
    for rank in range(size):
        is_repeat |= pools.key[k, rank] == key
    if is_repeat:
        return
    rank = min(size, pools.capacity - 1)
    slot = size if size < pools.capacity else pools.slot[k, rank]
    pools.size[k] = rank + 1
    while rank and pools.inverse_slnr[k, rank - 1] > inverse_slnr:
        pools.inverse_slnr[k, rank] = pools.inverse_slnr[k, rank - 1]
        pools.key[k, rank] = pools.key[k, rank - 1]
        pools.slot[k, rank] = pools.slot[k, rank - 1]
        rank -= 1
    pools.inverse_slnr[k, rank] = inverse_slnr
    pools.key[k, rank] = key
    pools.slot[k, rank] = slot
    for m in range(len(pools.keys)):
        pools.active[k, slot, m] = pools.sign[m, walk] < 0


class Team(Record):
    """Some users with a waveguide each. In a batch, each array has one more leading axis."""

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
    """Try the teams in `order`, until the search has made `limit` evaluations."""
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
                _fill_received(search, pools, mix, k)
                is_complete &= pools.size[k] > 0
        if is_complete:
            _combine(search, pools, mix, team, n_used, limit)


@inline_kernel
def _fill_received(search: Search, pools: Pools, mix: Mix, k: int) -> None:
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
                score, merit = evaluate_candidate(search)
                if merit > best or score > search.best_score:
                    if not _adopt(search):
                        continue
                    keep_if_best(search, score)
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
