"""`beam` and `contrast`, the searches that know the problem. docs/searches.md explains them.

A *team* gives some users a waveguide each, and says which waveguides are in use. For one team, each
of those gets a pool of good patterns on its own, and the pools are combined on the true score.
Rounds keep the best few teams and look longer at each, and a local search polishes the winners.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from pinch_baselines.policies.planner import NO_WALKING, BudgetedPlanner, reach_of
from pinch_baselines.policies.searches import run_annealing
from pinch_baselines.policies.toggling import tuning_of
from pinch_baselines.search.local import tabu_search
from pinch_baselines.search.search import Search, go_to
from pinch_baselines.search.teams import Mix, Pools, Team, explore, fill_beam_gain
from pinch_env import Knowledge, Settings
from pinch_env.kernels import FLOATS, NOBODY, Bools, Floats, Ints, Record

Kind = TypeVar("Kind", bound=Record)


class Round(NamedTuple):
    share: float  # of the budget
    n_teams: float  # as a power of the first round's number
    pool_size: int


class TeamPlanner(BudgetedPlanner):
    """The rounds of both searches. A partial score counts as one evaluation."""

    rounds: tuple[Round, ...]
    polish_share: float
    first_steps: float  # of the first round's walks at the default budget, per antenna

    def _teams(
        self, beam_gain: Floats, knowledge: Knowledge, count: int
    ) -> tuple[Ints, Bools, Floats]:
        """Return `waveguide`, `in_use` and `ceiling` of the `count` most promising teams."""
        raise NotImplementedError

    def _polish(self, search: Search, knowledge: Knowledge, budget: int) -> None:
        raise NotImplementedError

    def _zeros(self, kind: type[Kind], sizes: dict[str, int], rows: tuple[int, ...] = ()) -> Kind:
        """Return an empty record. It is kept, since making one costs as much as a short search."""
        records = vars(self).setdefault("_records", {})
        shapes = *sizes.values(), rows
        if kind not in records or records[kind][0] != shapes:
            records[kind] = shapes, kind.zeros(sizes, rows)
        record: Kind = records[kind][1]
        for values in record.arrays:
            values[...] = 0
        return record

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        settings = knowledge.settings
        budget = self._budget(knowledge.settings)
        search.stream[0] = knowledge.seed(self.seed)
        search.max_steps[()] = min(search.max_steps, reach_of(knowledge))
        sizes = settings.sizes | {"P": max(each.pool_size for each in self.rounds)}
        pools = self._zeros(Pools, sizes)
        mix = self._zeros(Mix, sizes)
        per_step = FLOATS * settings.n_antennas * min(settings.n_waveguides, settings.n_users)
        all_steps = budget / per_step
        # A larger budget goes half into more teams, and half into longer walks.
        n_first = math.ceil(math.sqrt(all_steps / settings.n_antennas / self.first_steps))

        beam_gain = np.empty(search.config.channel.shape)
        fill_beam_gain(search.config.links, beam_gain, np.empty_like(search.config.channel))
        waveguide, in_use, ceiling = self._teams(beam_gain, knowledge, 4 * n_first)
        teams = self._zeros(Team, sizes, (len(in_use),))
        teams.waveguide[:], teams.in_use[:], teams.ceiling[:] = waveguide, in_use, ceiling
        teams.merit[:] = -math.inf
        order = np.arange(len(in_use))
        for share, power, pool_size in self.rounds:
            n_teams = math.ceil(min(n_first, len(order)) ** power)
            pools.capacity[()] = pool_size
            limit = int(search.evaluations + share * budget)
            n_steps = max(int(share * all_steps / n_teams * 0.95), 1)
            explore(search, pools, mix, teams, order, n_steps, limit)
            order = np.argsort(-teams.merit, kind="stable")

        winners = [i for i in order[: math.ceil(n_first**0.5)] if teams.merit[i] > -math.inf]
        each = min(budget - int(search.evaluations), int(self.polish_share * budget) + 500)
        each //= len(winners) + 1
        starts = [(teams.assignment[i], teams.active[i]) for i in winners]
        # The episode's own configuration is one too: its surroundings are always in reach.
        for start in [(search.origin.assignment, search.origin.active), *starts]:
            go_to(search, *start)
            self._polish(search, knowledge, each)


def interleaved(promise: Floats, kind: Ints) -> Ints:
    """Order teams by rank within their kind, since only a search can compare two kinds."""
    by_kind = np.lexsort((-promise, -kind))
    sorted_kinds = -kind[by_kind]
    rank = np.arange(len(kind)) - np.searchsorted(sorted_kinds, sorted_kinds)
    order: Ints = by_kind[np.argsort(rank, kind="stable")]
    return order


BEAM_SHARE = 0.93  # cos²(15°): with 12 phases, the beam gain is at least this share of any gain
LEAK_WEIGHT = 0.25  # what sparing a leader costs, per bit of the beam gain to it
SINK = -2  # in place of a leader, on a waveguide that takes all the other users into outage


class Beam(TeamPlanner):
    """Each waveguide gives nearly all of its power to one *leader*, and spares the others.

    That structure only proposes, and the true score chooses. So it plays under any objective.
    """

    name = "beam"
    description = "Aims each waveguide at one user. It is the best search for NOMA's sum rate."
    needs = NO_WALKING
    rounds = (Round(0.4, 1, 8), Round(0.3, 0.6, 16), Round(0.29, 0.3, 32))
    polish_share = 0.0005
    first_steps = 1.0

    @staticmethod
    def suits(settings: Settings) -> bool:
        """Return whether the score is known to favour one strong user on each waveguide."""
        is_sum = settings.scheme == "noma" and settings.objective == "sum_rate"
        return is_sum and settings.power not in ("equal", "least")

    def _default_budget(self, settings: Settings) -> int:
        return 1000 * (settings.n_waveguides * settings.n_antennas) ** 2

    def _polish(self, search: Search, knowledge: Knowledge, budget: int) -> None:
        tabu_search(search, budget, 3, 7)

    def _teams(
        self, beam_gain: Floats, knowledge: Knowledge, count: int
    ) -> tuple[Ints, Bools, Floats]:
        n_waveguides, n_users = beam_gain.shape
        # The last two columns belong to SINK and NOBODY.
        bits = np.zeros((n_waveguides, n_users + 2))
        bits[:, :n_users] = np.log2(1 + beam_gain / BEAM_SHARE)
        choices = np.arange(SINK, n_users)
        leaders = np.empty((1, 0), np.int64)
        promise = np.zeros(1)
        for k in range(n_waveguides):  # extend the best teams so far by one waveguide
            is_free = ~(leaders[:, :, None] == choices).any(1) | (choices == NOBODY)
            old, new = np.nonzero(is_free)
            earlier = leaders[old]
            leader = choices[new]
            leaks = bits[k, earlier].sum(1) * (leader != NOBODY)
            leaks += (bits[:k, leader].T * (earlier != NOBODY)).sum(1)
            promise = promise[old] + bits[k, leader] - LEAK_WEIGHT * leaks
            leaders = np.column_stack([earlier, leader])
            n_leaders = (leaders >= 0).sum(1)
            has_sink = (leaders == SINK).any(1)
            possible = n_leaders + has_sink <= n_users
            if k == n_waveguides - 1:
                possible &= n_leaders > 0
            kept = np.flatnonzero(possible)
            kept = kept[interleaved(promise[kept], (2 * n_leaders + has_sink)[kept])]
            kept = kept[: max(count, 4 * n_waveguides)]
            leaders = leaders[kept]
            promise = promise[kept]

        waveguide = np.full((len(leaders), n_users + 2), NOBODY)
        np.put_along_axis(waveguide, leaders, np.arange(n_waveguides), 1)
        ceiling = bits[np.arange(n_waveguides), leaders].sum(1)
        # Only the sum rate of summed links is known to stay below it.
        if not self.suits(knowledge.settings) or knowledge.settings.channel is not None:
            ceiling[:] = np.inf
        return waveguide[:, :n_users].copy(), leaders != NOBODY, ceiling


CROWDING = 0.5  # what a user costs a waveguide, in bits for each that it already has


class Contrast(TeamPlanner):
    """Splits all users into groups. Each waveguide reaches its own group and spares the rest."""

    name = "contrast"
    description = "Splits the users into groups. It is the best search when every user counts."
    needs = NO_WALKING
    rounds = (Round(0.4, 1, 32), Round(0.3, 0.6, 128), Round(0.29, 0.3, 256))
    polish_share = 0.001
    first_steps = 1.0

    def _default_budget(self, settings: Settings) -> int:
        return 6000 * (settings.n_waveguides * settings.n_antennas) ** 2

    def _polish(self, search: Search, knowledge: Knowledge, budget: int) -> None:
        warmth = tuning_of(knowledge).coldest
        run_annealing(search, knowledge, budget, warmth, warmth)

    def _teams(
        self, beam_gain: Floats, knowledge: Knowledge, count: int
    ) -> tuple[Ints, Bools, Floats]:
        n_waveguides, n_users = beam_gain.shape
        bits = np.log2(1 + beam_gain)
        groups = np.empty((1, 0), np.int64)
        promise = np.zeros(1)
        sizes = np.zeros((1, n_waveguides), np.int64)
        for n in range(n_users):  # extend the best splits so far by one user
            old, k = np.divmod(np.arange(sizes.size), n_waveguides)
            promise = promise[old] + bits[k, n] - CROWDING * sizes[old, k]
            sizes = sizes[old] + (k[:, None] == np.arange(n_waveguides))
            kept = interleaved(promise, (sizes > 0).sum(1))[: max(2 * count, 4 * n_waveguides)]
            groups = np.column_stack([groups[old[kept]], k[kept]])
            promise = promise[kept]
            sizes = sizes[kept]
        return groups, sizes > 0, np.full(len(groups), np.inf)


def fitting_search(settings: Settings) -> type[TeamPlanner]:
    """Return the one of the two searches that suits a system."""
    return Beam if Beam.suits(settings) else Contrast
