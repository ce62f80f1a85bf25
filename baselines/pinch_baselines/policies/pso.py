"""`pso`: a particle swarm over all positions at once."""

from typing import cast

import numpy as np

from pinch_baselines.search.placing import SlidingSearch
from pinch_env import Settings, SlidingKnowledge, checks
from pinch_env.arrays import Floats

N_PARTICLES, N_ROUNDS = 50, 200


class Swarm(SlidingSearch):
    """`own` and `swarm` pull to a particle's best and to that of all. Tuned on validation."""

    name = "pso"
    description = "A particle swarm over all positions."

    def __init__(
        self,
        budget: int | None = None,
        seed: int = 0,
        inertia: float = 0.25,
        own: float = 0.0,
        swarm: float = 3.3,
    ) -> None:
        super().__init__(budget, seed)
        self.inertia = checks.number("inertia", inertia, 0, 1)
        self.own = checks.number("own", own, 0, 4)
        self.swarm = checks.number("swarm", swarm, 0, 4)

    def _usual_budget(self, settings: Settings) -> int:
        return N_PARTICLES * N_ROUNDS

    def _decide(self, room: SlidingKnowledge, users: Floats, low: Floats, high: Floats) -> Floats:
        budget = self._budget(room.settings)
        shape = min(N_PARTICLES, budget), *low.shape
        places = np.sort(low + (high - low) * self._rng.random(shape))
        places[0] = room.positions
        speeds = np.zeros(shape)
        bests = places.copy()
        best_scores = np.full(len(places), -np.inf)
        for _ in range(budget // len(places)):
            scores = room.score(places, users=users, invalid=-np.inf)
            gains = scores > best_scores
            bests[gains] = places[gains]
            best_scores[gains] = scores[gains]
            own, swarm = self._rng.random((2, *shape))
            speeds *= self.inertia
            speeds += self.own * own * (bests - places)
            speeds += self.swarm * swarm * (bests[best_scores.argmax()] - places)
            places = np.sort(np.clip(places + speeds, low, high))
        self.evaluations = room.evaluations
        return cast(Floats, bests[best_scores.argmax()])
