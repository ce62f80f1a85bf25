"""Training on one slot's problem: each episode is one decision of a task under `action="all"`."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from pinch_agents.recipe import Recipe
from pinch_baselines.policies.toggling import action_with_controls
from pinch_env import Knowledge, PinchingAntennaVectorEnv, Settings
from pinch_env.internal import BaseVectorEnv, FrozenSimulator, batch_of, knowledge_of
from pinch_env.kernels import Floats32

SLOTS_WITHOUT_STATE = 4  # of each drop: enough to start from earlier answers, few enough to vary


def training_batch(recipe: Recipe, settings: Settings) -> BaseVectorEnv:
    """Make the batch in which a recipe's network learns one of its systems."""
    task = batch_of(settings, recipe.n_envs, num_threads=recipe.threads)
    return SlotBatch(task, recipe) if recipe.searches else task


class SlotBatch(PinchingAntennaVectorEnv):
    """Frozen copies of a real batch. A reset plays their answers there, and copies the next slot.

    So the network meets the starts, the beliefs and the objective's states that its own answers
    lead to. A reset with a seed begins new drops.
    """

    def __init__(self, task: BaseVectorEnv, recipe: Recipe) -> None:
        self._task = task
        self._knowledge = cast(Knowledge, knowledge_of(task))
        self._slots_a_drop = _slots_a_drop(task.settings)
        frozen = recipe._as_played(task.settings)
        super().__init__(task.num_envs, num_threads=recipe.threads, _settings=frozen)

    def _new_simulator(self, settings: Settings) -> FrozenSimulator:
        return FrozenSimulator(settings, self._knowledge.all_known, self._n_threads)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        if not self._is_running or any(each is not None for each in self._seeds(seed)):
            self._task.reset(seed=seed)
            # The rows' first drops end at different slots, so that each rollout has all ages.
            self._slots_left = 1 + np.arange(self.num_envs) * self._slots_a_drop // self.num_envs
        else:
            self._play_answers()
        self._simulator.prepare_reset({})
        self._over[:] = False
        return self._advance(), self._infos(~self._over)

    def _play_answers(self) -> None:
        found = self._simulator.state.known.outcome
        answers = zip(found.best_assignment, found.best_active, strict=True)
        rows = map(self._knowledge.of_row, range(self.num_envs))
        self._task.step(
            [
                action_with_controls(row, row.known.config, *answer)[0]
                for row, answer in zip(rows, answers, strict=True)
            ]
        )
        self._slots_left -= 1
        if (is_over := self._slots_left == 0).any():
            self._task.reset(options={"reset_mask": is_over})
            self._slots_left[is_over] = self._slots_a_drop


def _slots_a_drop(settings: Settings) -> int:
    """A state takes its time to build up. Without one, new drops teach more than later slots."""
    if settings.has_state:
        return settings.episode_steps
    decides_again = settings.changes_by_itself or settings.sizes["C"]
    return min(SLOTS_WITHOUT_STATE, settings.episode_steps) if decides_again else 1
