"""`beam`: a search that knows the sum rate's structure. docs/searches.md explains it."""

import numpy as np

from pinch_baselines.search.climbing import tabu_search
from pinch_baselines.search.planner import NO_WALKING
from pinch_baselines.search.search import Search
from pinch_baselines.search.teams import Round, TeamPlanner, interleaved
from pinch_env import Knowledge, Settings
from pinch_env.kernels import NOBODY, Bools, Floats, Ints

BEAM_SHARE = 0.93  # cos²(15°): with 12 phases, the beam gain is at least this share of any gain
LEAK_WEIGHT = 0.25  # what sparing a leader costs, per bit of the beam gain to it
SINK = -2  # in place of a leader, on a waveguide that takes all the other users into outage


class Beam(TeamPlanner):
    """Each waveguide gives nearly all of its power to one *leader*, and spares the others.

    That structure only proposes, and the true score chooses. So it plays under any objective.
    """

    name = "beam"
    description = "Beams each waveguide at one user. It is the best search for NOMA's sum rate."
    needs = NO_WALKING
    rounds = (Round(0.4, 1, 8), Round(0.3, 0.6, 16), Round(0.29, 0.3, 32))
    polish_share = 0.0005
    first_steps = 1.0

    @staticmethod
    def suits(settings: Settings) -> bool:
        """Whether the score is known to favour one strong user a waveguide."""
        is_sum = settings.scheme == "noma" and settings.objective == "sum_rate"
        return is_sum and settings.power not in ("equal", "least")

    def _usual_budget(self, settings: Settings) -> int:
        return 1000 * (settings.n_waveguides * settings.n_antennas) ** 2

    def _polish(self, search: Search, room: Knowledge, budget: int) -> None:
        tabu_search(search, budget, 3, 7)

    def _teams(self, beam_gain: Floats, room: Knowledge, count: int) -> tuple[Ints, Bools, Floats]:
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
        if not self.suits(room.settings) or room.settings.channel is not None:
            ceiling[:] = np.inf
        return waveguide[:, :n_users].copy(), leaders != NOBODY, ceiling
