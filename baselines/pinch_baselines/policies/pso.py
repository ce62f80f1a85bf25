"""`pso`: a particle swarm over all positions and controls at once."""

import numpy as np

from pinch_baselines.search.placing import Plan, SlidingSearch
from pinch_env import Settings, SlidingKnowledge
from pinch_env.internal import checks
from pinch_env.kernels import Floats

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

    def _decide(self, room: SlidingKnowledge, users: Floats, low: Floats, high: Floats) -> Plan:
        budget = self._budget(room.settings)
        limits = np.ones_like(room.controls)
        lowest = np.append(low, -limits)
        highest = np.append(high, limits)

        def split(places: Floats) -> Plan:
            """It sorts each waveguide's positions in place."""
            positions = np.sort(places[..., : low.size].reshape(*places.shape[:-1], *low.shape))
            places[..., : low.size] = positions.reshape(*places.shape[:-1], -1)
            return Plan(positions, places[..., low.size :])

        shape = min(N_PARTICLES, budget), len(lowest)
        places = lowest + (highest - lowest) * self._rng.random(shape)
        places[0] = np.append(room.positions, room.controls)
        speeds = np.zeros(shape)
        bests = places.copy()
        best_scores = np.full(len(places), -np.inf)
        for _ in range(budget // len(places)):
            scores = room.score(*split(places), users=users, invalid=-np.inf)
            gains = scores > best_scores
            bests[gains] = places[gains]
            best_scores[gains] = scores[gains]
            own, swarm = self._rng.random((2, *shape))
            speeds *= self.inertia
            speeds += self.own * own * (bests - places)
            speeds += self.swarm * swarm * (bests[best_scores.argmax()] - places)
            places = np.clip(places + speeds, lowest, highest)
        self.evaluations = room.evaluations
        return split(bests[best_scores.argmax()])
