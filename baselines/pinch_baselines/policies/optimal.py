"""`optimal`: the global optimum. `search/exhaustive.py` holds the proof."""

import itertools
import math

import numpy as np

from pinch_baselines.policies.planner import NO_WALKING, Planner
from pinch_baselines.search import exhaustive
from pinch_baselines.search.search import Search, go_to
from pinch_env import Knowledge, Settings
from pinch_env.kernels import Floats, Ints

MAX_ENUMERATED = 2**27  # configurations: about a minute
MAX_TABLE = 2**24  # gains per waveguide: 128 MB
MAX_PAIRED_USERS = 12
MAX_WORK = 2 * 10**10  # pairs of subsets: several minutes
BAND = 2**0.5  # each round looks half a bit deeper
TRY_A_SEARCH = "use 'beam' instead, or 'contrast' where every user counts"


class Optimal(Planner):
    """The proven optimum of a moment. Beyond the paper's problem, it tries every configuration."""

    name = "optimal"
    description = "Finds the proven optimum."
    needs = f"a small system, full knowledge, and {NO_WALKING}"

    def check(self, settings: Settings) -> None:
        super().check(settings)
        if settings.csi == "pilots":
            raise ValueError(
                "'optimal' needs the true links, which csi='pilots' hides; the report shows the "
                "stored optimum as a ceiling, and 'probe' is the search for this case"
            )
        if settings.csi == "estimated":
            raise ValueError(
                "'optimal' needs the true links, which csi='estimated' hides; evaluate and sweep "
                "give it full knowledge, and 'beam' searches on the estimate"
            )
        if settings.sizes["C"]:
            raise ValueError("'optimal' cannot try every value of controls")
        _check_size(settings)
        n_moves = 0 if settings.joins_strongest else settings.n_users
        longest_walk = n_moves + settings.n_waveguides * settings.n_antennas
        if settings.episode_steps < longest_walk and not settings.sets_all:
            raise ValueError(
                f"'optimal' may need {longest_walk} steps to walk to the optimum, "
                f"more than max_steps={settings.max_steps}"
            )

    def notes(self, settings: Settings) -> list[str]:
        if settings.is_scored_by_mean or settings.changes_by_itself:
            return ["it heads for each moment's optimum, which is no bound on the episode's score"]
        return []

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        settings = knowledge.settings
        if not _has_proof(settings):
            _scan(search, range(settings.n_waveguides), by_bound=False)
            search.evaluations[()] = _count_configurations(settings)
            return
        if self.must_serve:  # no sum of rates that all meet the target is lower
            search.best_score[()] = settings.n_users * settings.min_rate - 1e-6
        search.evaluations[()] = _find_optimum(search)


def _has_proof(settings: Settings) -> bool:
    """Return whether the bounds of `search/exhaustive.py` hold for a system."""
    is_summed = settings.channel is None
    return settings.is_papers_problem and is_summed and not settings.joins_strongest


def _count_configurations(settings: Settings) -> int:
    """Count the valid choices of waveguides in use, patterns and assignments."""
    if settings.joins_strongest:
        return int(2 ** (settings.n_waveguides * settings.n_antennas))
    return int(
        sum(
            math.comb(settings.n_waveguides, in_use)
            * (2**settings.n_antennas - 1) ** in_use
            * sum(
                (-1) ** i * math.comb(in_use, i) * (in_use - i) ** settings.n_users
                for i in range(in_use)
            )
            for in_use in range(1, settings.n_waveguides + 1)
        )
    )


def _count_plans(settings: Settings) -> int:
    """Count the plans of an episode. There is a new one whenever the scores change."""
    if settings.has_state or (settings.sets_all and settings.changes_by_itself):
        return settings.episode_steps
    lasting = max(settings.coherence_steps or math.inf, 1)
    return max(math.ceil(settings.episode_steps / lasting), 1)


def _check_size(settings: Settings) -> None:
    """Refuse a system whose optimum would take too long to find."""
    sizes = n_users, n_waveguides, n_antennas = (
        settings.n_users,
        settings.n_waveguides,
        settings.n_antennas,
    )
    steps = 2 ** (n_waveguides * n_antennas) * n_users
    n_assignments = 1 if settings.joins_strongest else n_waveguides**n_users
    can_scan = steps <= 2**31 and steps * n_assignments <= 2**34
    if _has_proof(settings):
        can_solve = can_scan or _can_pair(*sizes)
        task = ""
    else:
        can_solve = (
            can_scan and _count_configurations(settings) * _count_plans(settings) <= MAX_ENUMERATED
        )
        task = (
            ": its proof needs NOMA, the sum rate, optimal power and chosen waveguides, "
            "without a channel of your own, and trying all takes too long"
        )
    if not can_solve:
        raise ValueError(
            f"'optimal' cannot reach n_users={n_users}, n_waveguides={n_waveguides}, "
            f"n_antennas={n_antennas}{task}; {TRY_A_SEARCH}"
        )


def _can_pair(n_users: int, n_waveguides: int, n_antennas: int) -> bool:
    return n_waveguides == 2 and n_users <= MAX_PAIRED_USERS and n_users << n_antennas <= MAX_TABLE


def _find_optimum(search: Search) -> int:
    """Maximise `qos_sum_rate` under exact power. Return how many candidates were seen."""
    config = search.config
    n_waveguides, n_antennas, n_users = config.links.shape
    if not _can_pair(n_users, n_waveguides, n_antennas):
        return _scan(search, range(n_waveguides))
    gains = np.empty((2, n_users, 2**n_antennas))
    for k in range(2):
        exhaustive.tabulate(config.links[k], config.channel[k], gains[k])
    caps = gains.max(axis=2)
    seen = 2 * 2**n_antennas
    if n_users > 1:
        _serve_one_user_only(search, gains)
        seen += _serve_both(search, gains, caps)
    for k in range(2):
        if math.log2(1 + caps[k].max()) > search.best_score:
            seen += _scan(search, range(k, k + 1))
    return int(seen)


def _scan(search: Search, waveguides: range, by_bound: bool = True) -> int:
    go_to(search, search.origin.assignment, np.zeros_like(search.frozen))
    exhaustive.scan(search, np.array(waveguides), by_bound)
    return 1 << int(search.frozen[waveguides].size)


def _serve_one_user_only(search: Search, gains: Floats) -> None:
    """Cover the configurations with a waveguide in outage: one user alone, the rest elsewhere."""
    config = search.config
    antennas = np.arange(search.frozen.shape[1])
    for k, n in itertools.product(range(2), range(len(config.assignment))):
        for row, pick in ((k, np.argmax), (1 - k, np.argmin)):
            index = 1 + int(pick(gains[row, n, 1:]))
            config.active[row] = (exhaustive.subset_at(index) >> antennas) & 1
            config.received[row] = gains[row, :, index]
        config.assignment[:] = 1 - k
        config.assignment[n] = k
        exhaustive.try_present(search)


def _serve_both(search: Search, gains: Floats, most: Floats) -> int:
    """Search each pair of last-decoded users, from the highest bounds downwards."""
    pairs = {}
    for u, v in itertools.permutations(range(gains.shape[1]), 2):
        caps = most[0, u], most[1, v], most[0, v], most[1, u]
        pairs[u, v] = caps, _ratios(gains[0], u, v).max(), _ratios(gains[1], v, u).max()
    tops = {pair: exhaustive.pair_bound(x, y, caps) for pair, (caps, x, y) in pairs.items()}
    floor = max(tops.values())
    work_left = MAX_WORK
    while floor > 2**search.best_score:
        floor /= BAND
        for u, v in sorted(pairs, key=tops.__getitem__, reverse=True):
            to_beat = max(floor, 2**search.best_score)
            if tops[u, v] <= to_beat:
                break
            caps, top_x, top_y = pairs[u, v]
            swapped = caps[1], caps[0], caps[3], caps[2]
            first = _shortlist(gains[0], u, v, _least_ratio(top_x, top_y, caps, to_beat))
            second = _shortlist(gains[1], v, u, _least_ratio(top_y, top_x, swapped, to_beat))
            work_left = exhaustive.search_pairs(
                search, (u, v), caps, floor, first, second, work_left
            )
            if work_left < 0:
                raise ValueError(
                    f"'optimal' gave up: its bound is too loose at "
                    f"min_rate={search.rules.min_rate:g} and this power; {TRY_A_SEARCH}"
                )
    return MAX_WORK - work_left


def _ratios(gains: Floats, own: int, other: int) -> Floats:
    """Return each subset's power at its own leader, over noise plus its leak at the other."""
    ratios: Floats = 1 + gains[other]
    np.divide(gains[own], ratios, out=ratios)
    return ratios


def _least_ratio(top: float, other_top: float, caps: exhaustive.Caps, to_beat: float) -> float:
    """Return a ratio below which no partner lifts the bound above `to_beat`."""
    low, high = 0.0, top
    for _ in range(30):
        middle = (low + high) / 2
        if exhaustive.pair_bound(middle, other_top, caps) > to_beat:
            high = middle
        else:
            low = middle
    return low


def _shortlist(gains: Floats, own: int, other: int, least: float) -> tuple[Floats, Ints, Floats]:
    """Return the ratios from `least` up in falling order, with their subsets and gains."""
    ratios = _ratios(gains, own, other)
    indices = 1 + np.flatnonzero(ratios[1:] >= least)
    indices = indices[np.argsort(-ratios[indices], kind="stable")]
    return ratios[indices], indices, np.ascontiguousarray(gains[:, indices].T)
