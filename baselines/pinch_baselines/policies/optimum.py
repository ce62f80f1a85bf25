"""The global optimum of `qos_sum_rate` under exact power. docs/optimal.md holds the proof."""

import itertools
import math

import numpy as np

from pinch_baselines.policies import exhaustive
from pinch_baselines.policies.local_search import Incumbent, offer
from pinch_env import Settings
from pinch_env.core.configuration import rebuild
from pinch_env.core.scoring import score
from pinch_env.core.types import Configuration, Floats, Ints, Rules, Scratch

MAX_TABLE = 2**24  # gains per waveguide: 128 MB
MAX_PAIRED_USERS = 12
MAX_WORK = 2 * 10**10  # pairs of subsets: several minutes
BAND = 2**0.5  # each round looks half a bit deeper
TRY_ANNEAL = "use the policy 'anneal' instead"


def check_reach(settings: Settings) -> None:
    """Raise at once if `find_optimum` cannot solve this system."""
    if settings.power == "fixed":
        raise ValueError(f"'optimal' assumes optimal power, not power='fixed'; {TRY_ANNEAL}")
    sizes = n_users, n_waveguides, n_antennas = (
        settings.n_users,
        settings.n_waveguides,
        settings.n_antennas,
    )
    steps = 2 ** (n_waveguides * n_antennas) * n_users
    can_scan = steps <= 2**31 and steps * n_waveguides**n_users <= 2**34
    if not (can_scan or _can_pair(*sizes)):
        raise ValueError(
            f"'optimal' cannot reach n_users={n_users}, n_waveguides={n_waveguides}, "
            f"n_antennas={n_antennas}; {TRY_ANNEAL}"
        )


def _can_pair(n_users: int, n_waveguides: int, n_antennas: int) -> bool:
    return n_waveguides == 2 and n_users <= MAX_PAIRED_USERS and n_users << n_antennas <= MAX_TABLE


def find_optimum(
    config: Configuration, rules: Rules, scratch: Scratch, incumbent: Incumbent
) -> int:
    """Make `incumbent` the optimum, overwriting `config`. Return how many candidates were seen."""
    n_waveguides, n_antennas, n_users = config.links.shape
    if not _can_pair(n_users, n_waveguides, n_antennas):
        return _scan(config, rules, scratch, incumbent, range(n_waveguides))
    gains = np.empty((2, n_users, 2**n_antennas))
    for k in range(2):
        exhaustive.tabulate(config.links[k], config.channel[k], gains[k])
    caps, seen = gains.max(axis=2), 2 * 2**n_antennas
    if n_users > 1:
        _serve_one_user_only(config, rules, scratch, incumbent, gains)
        seen += _serve_both(config, rules, scratch, incumbent, gains, caps)
    for k in range(2):
        if math.log2(1 + caps[k].max()) > incumbent.score[0]:
            seen += _scan(config, rules, scratch, incumbent, range(k, k + 1))
    return int(seen)


def _scan(
    config: Configuration, rules: Rules, scratch: Scratch, incumbent: Incumbent, waveguides: range
) -> int:
    config.active[:] = False
    rebuild(config)
    exhaustive.scan(config, rules, scratch, incumbent, np.array(waveguides))
    return 1 << int(config.active[waveguides].size)


def _serve_one_user_only(
    config: Configuration, rules: Rules, scratch: Scratch, incumbent: Incumbent, gains: Floats
) -> None:
    """Cover the configurations with a waveguide in outage: one user alone, the rest elsewhere."""
    antennas = np.arange(config.active.shape[1])
    for k, n in itertools.product(range(2), range(len(config.assignment))):
        for row, pick in ((k, np.argmax), (1 - k, np.argmin)):
            index = 1 + int(pick(gains[row, n, 1:]))
            config.active[row] = (exhaustive.subset_at(index) >> antennas) & 1
            config.received[row] = gains[row, :, index]
        config.assignment[:] = 1 - k
        config.assignment[n] = k
        value = score(config.received, config.assignment, rules, scratch)
        offer(incumbent, value, config.assignment, config.active)


def _serve_both(
    config: Configuration,
    rules: Rules,
    scratch: Scratch,
    incumbent: Incumbent,
    gains: Floats,
    most: Floats,
) -> int:
    """Search each pair of last-decoded users, from the highest bounds downwards."""
    pairs = {}
    for u, v in itertools.permutations(range(len(config.assignment)), 2):
        caps = most[0, u], most[1, v], most[0, v], most[1, u]
        pairs[u, v] = caps, _ratios(gains[0], u, v).max(), _ratios(gains[1], v, u).max()
    tops = {pair: exhaustive.pair_bound(x, y, caps) for pair, (caps, x, y) in pairs.items()}
    floor, work_left = max(tops.values()), MAX_WORK
    while floor > 2 ** incumbent.score[0]:
        floor /= BAND
        for u, v in sorted(pairs, key=tops.__getitem__, reverse=True):
            to_beat = max(floor, 2 ** incumbent.score[0])
            if tops[u, v] <= to_beat:
                break
            caps, top_x, top_y = pairs[u, v]
            swapped = caps[1], caps[0], caps[3], caps[2]
            first = _shortlist(gains[0], u, v, _least_ratio(top_x, top_y, caps, to_beat))
            second = _shortlist(gains[1], v, u, _least_ratio(top_y, top_x, swapped, to_beat))
            work_left = exhaustive.search_pairs(
                config, rules, scratch, incumbent, (u, v), caps, floor, first, second, work_left
            )
            if work_left < 0:
                raise ValueError(
                    f"'optimal' gave up: its bound is too loose at min_rate={rules.min_rate:g} "
                    f"and this power; {TRY_ANNEAL}"
                )
    return MAX_WORK - work_left


def _ratios(gains: Floats, own: int, other: int) -> Floats:
    """For each subset, the power at its own leader over noise plus the leak at the other one."""
    ratios: Floats = 1 + gains[other]
    np.divide(gains[own], ratios, out=ratios)
    return ratios


def _least_ratio(top: float, other_top: float, caps: exhaustive.Caps, to_beat: float) -> float:
    """A ratio below which no partner lifts the bound above `to_beat`."""
    low, high = 0.0, top
    for _ in range(30):
        middle = (low + high) / 2
        if exhaustive.pair_bound(middle, other_top, caps) > to_beat:
            high = middle
        else:
            low = middle
    return low


def _shortlist(gains: Floats, own: int, other: int, least: float) -> tuple[Floats, Ints, Floats]:
    ratios = _ratios(gains, own, other)
    indices = 1 + np.flatnonzero(ratios[1:] >= least)
    indices = indices[np.argsort(-ratios[indices], kind="stable")]
    return ratios[indices], indices, np.ascontiguousarray(gains[:, indices].T)
