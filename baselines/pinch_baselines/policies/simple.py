"""The two floors for any policy: keeping the start, and playing at random."""

import numpy as np

from pinch_baselines.policies.toggling import TogglingBaseline
from pinch_baselines.policy import Baseline
from pinch_env import Knowledge, SlidingKnowledge
from pinch_env.internal import SLIDING, TOGGLING, WHOLE, checks
from pinch_env.kernels import Floats, Ints


class Nearest(TogglingBaseline):
    """Keeps the start's antennas, and sets any controls for them."""

    name = "nearest"
    description = "Keeps each user on its nearest antenna, as at the start."

    def _choose(self, knowledge: Knowledge) -> int:
        return knowledge.actions.hold


class Random(Baseline):
    """Takes uniformly random valid actions. Each configuration it visits is an evaluation."""

    name = "random"
    description = "Takes random valid actions."
    action_modes = TOGGLING, WHOLE, SLIDING
    scored_at_end = False

    def __init__(self, seed: int = 0) -> None:
        self.seed = checks.count("seed", seed, 0, 2**63)

    def _begin(self, knowledge: Knowledge) -> None:
        # Only the bit generator's raw stream is the same in every version of NumPy.
        self._bits = np.random.PCG64(knowledge.seed(self.seed))

    def _choose(self, knowledge: Knowledge | SlidingKnowledge) -> int | Ints | Floats:
        if isinstance(knowledge, SlidingKnowledge):
            self._count(1)
            return self._numbers(knowledge.action(knowledge.positions).size)
        if knowledge.settings.sets_all:
            self._count(1)
            return self._whole_action(knowledge)
        valid = np.flatnonzero(knowledge.known.history.mask)
        action = int(valid[self._bits.random_raw() % len(valid)])
        self._count(action != knowledge.actions.hold)
        return action

    def _whole_action(self, knowledge: Knowledge) -> Ints | Floats:
        actions = knowledge._whole_actions
        if len(knowledge.controls):
            return self._numbers(actions.size)
        draws = self._bits.random_raw(actions.size) % actions.n_options.astype(np.uint64)
        return np.array(draws, np.int64)

    def _numbers(self, count: int) -> Floats:
        """Draw numbers that are uniform from −1 to 1."""
        return self._bits.random_raw(count) / 2.0**63 - 1
