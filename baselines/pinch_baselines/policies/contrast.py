"""`contrast`: a search for objectives that need every user. docs/searches.md explains it."""

import numpy as np

from pinch_baselines.policies.anneal import run_annealing
from pinch_baselines.search.planner import NO_WALKING
from pinch_baselines.search.search import Search
from pinch_baselines.search.teams import Round, TeamPlanner, interleaved
from pinch_baselines.search.tuning import tuning_of
from pinch_env import Knowledge, Settings
from pinch_env.kernels import Bools, Floats, Ints

CROWDING = 0.5  # what a user costs a waveguide, in bits for each that it already has


class Contrast(TeamPlanner):
    """Splits all users into groups. Each waveguide reaches its own group and spares the rest."""

    name = "contrast"
    description = "Splits the users into groups. It is the best search when every user counts."
    needs = NO_WALKING
    rounds = (Round(0.4, 1, 32), Round(0.3, 0.6, 128), Round(0.29, 0.3, 256))
    polish_share = 0.001
    first_steps = 1.0

    def _usual_budget(self, settings: Settings) -> int:
        return 6000 * (settings.n_waveguides * settings.n_antennas) ** 2

    def _polish(self, search: Search, room: Knowledge, budget: int) -> None:
        warmth = tuning_of(room).coldest
        run_annealing(search, room, budget, warmth, warmth)

    def _teams(self, beam_gain: Floats, room: Knowledge, count: int) -> tuple[Ints, Bools, Floats]:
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
