"""The search that `beam` and `contrast` share.

A *team* gives some users a waveguide each, and says which waveguides are in use. For one team, each
of those gets a pool of good patterns on its own, and the pools are combined on the true score.
Rounds keep the best few teams and look longer at each, and a local search polishes the winners.
"""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.search.mixing import Mix, Team, explore, fill_beam_gain
from pinch_baselines.search.patterns import Pools
from pinch_baselines.search.planner import BudgetedPlanner, reach_of
from pinch_baselines.search.search import Search, go_to
from pinch_env import Knowledge
from pinch_env.kernels import FLOATS, Bools, Floats, Ints


class Round(NamedTuple):
    share: float  # of the budget
    n_teams: float  # as a power of the first round's number
    pool_size: int


class TeamPlanner(BudgetedPlanner):
    """Every partial score counts as one evaluation, though it is far cheaper."""

    rounds: tuple[Round, ...]
    polish_share: float
    first_steps: float  # of the first round's walks at the default budget, per antenna

    def _teams(self, beam_gain: Floats, room: Knowledge, count: int) -> tuple[Ints, Bools, Floats]:
        """At most `count` teams' `waveguide`, `in_use` and `ceiling`, the most promising first."""
        raise NotImplementedError

    def _polish(self, search: Search, room: Knowledge, budget: int) -> None:
        raise NotImplementedError

    def improve(self, search: Search, room: Knowledge) -> None:
        settings = room.settings
        budget = self._budget(room.settings)
        search.stream[0] = room.seed(self.seed)
        search.max_steps[()] = min(search.max_steps, reach_of(room))
        sizes = settings.sizes | {"P": max(each.pool_size for each in self.rounds)}
        pools = Pools.zeros(sizes)
        mix = Mix.zeros(sizes)
        per_step = FLOATS * settings.n_antennas * min(settings.n_waveguides, settings.n_users)
        all_steps = budget / per_step
        # A larger budget goes half into more teams, and half into longer walks.
        n_first = math.ceil(math.sqrt(all_steps / settings.n_antennas / self.first_steps))

        beam_gain = np.empty(search.config.channel.shape)
        fill_beam_gain(search.config.links, beam_gain, np.empty_like(search.config.channel))
        waveguide, in_use, ceiling = self._teams(beam_gain, room, 4 * n_first)
        teams = Team.zeros(
            sizes, (len(in_use),), waveguide=waveguide, in_use=in_use, ceiling=ceiling
        )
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
            self._polish(search, room, each)


def interleaved(promise: Floats, kind: Ints) -> Ints:
    """Order teams by rank within their kind, since only a search can compare two kinds."""
    by_kind = np.lexsort((-promise, -kind))
    sorted_kinds = -kind[by_kind]
    rank = np.arange(len(kind)) - np.searchsorted(sorted_kinds, sorted_kinds)
    order: Ints = by_kind[np.argsort(rank, kind="stable")]
    return order
