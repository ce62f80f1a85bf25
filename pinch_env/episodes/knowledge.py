"""The one door through which policies read a room and score configurations."""

import dataclasses
import hashlib
import math
import os
import threading
from collections.abc import Callable
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats
from pinch_env.episodes.state import BaseKnown, BaseTask, BaseWorkspace
from pinch_env.schemes.candidate import Rules
from pinch_env.settings.kinds import Settings

_COUNTING = threading.Lock()
_forks: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _forks.append(None))


class BaseKnowledge:
    """It follows the episode as it goes on, and its arrays are copies.

    Any thread may use it. A copy, such as a worker gets, stays at the step when it was made.
    """

    workspace_type: ClassVar[type[BaseWorkspace]]

    def __init__(self, settings: Settings, task: BaseTask, all_known: BaseKnown) -> None:
        has_drops = settings.drops is not None
        self.settings = dataclasses.replace(settings, drops=None) if has_drops else settings
        self.evaluations = 0  # the configurations that `score` was given in this process
        self._was_sent = False
        self._n_forks = len(_forks)
        self._idle_workspaces: list[BaseWorkspace] = []
        # For the kernels of this project's own policies.
        self.task = task
        self.rules: Rules = task.candidate_rules
        self.all_known = all_known
        self._row = 0
        self.known = all_known.row(0)
        self.workspace = self.workspace_type.zeros(settings.sizes)

    def __reduce__(self) -> tuple[object, ...]:
        self._was_sent = True
        return _rebuilt, (type(self), self.settings, self.all_known, self._row)

    def afresh(self) -> Self:
        """Another door to the same episode, with a count of its own."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), evaluations=0, _was_sent=False, _n_forks=len(_forks))
        return twin

    def of_row(self, index: int) -> Self:
        """The door to another row of the same batch."""
        twin = self.afresh()
        if index != self._row:
            twin._row, twin.known = index, self.all_known.row(index)
        return twin

    @staticmethod
    def task_of(settings: Settings) -> BaseTask:
        raise NotImplementedError

    @property
    def counts_all(self) -> bool:
        """False once a copy or another process may have scored what `evaluations` misses."""
        return not self._was_sent and self._n_forks == len(_forks)

    @property
    def users(self) -> Floats:
        """(N, 2) positions in metres."""
        return self.known.users.copy()

    @property
    def velocities(self) -> Floats:
        """(N, 2) in m/s over the last step, and zero before the first."""
        return self.known.velocities.copy()

    @property
    def bystanders(self) -> Floats:
        """(B, 2) positions in metres."""
        return self.known.bystanders.users.copy()

    @property
    def mean_rates(self) -> Floats:
        """(N,) under `"proportional_fair"`, and otherwise empty."""
        return self.state[len(self.known.users) :] if self.task.has_mean_rates else np.empty(0)

    @property
    def state(self) -> Floats:
        """(S,) what the objective remembers."""
        return self.known.context.state.copy()

    @property
    def controls(self) -> Floats:
        """(C,) a channel's controls and then a scheme's, as the last action set them."""
        return self.known.context.controls.copy()

    @property
    def steps_left(self) -> int:
        return int(self.task.max_steps - self.known.steps)

    @property
    def channels(self) -> Complexes:
        """(K, N) the sums of the true active links, as measured."""
        raise NotImplementedError

    def seed(self, salt: int = 0) -> int:
        """A seed that depends on the room alone, and spares the environment's generator."""
        digest = hashlib.sha256(str(salt).encode() + self.known.users.astype("<f8").tobytes())
        return int.from_bytes(digest.digest()[:8], "little")

    def _staying(self, controls: ArrayLike | None = None) -> ArrayLike:
        """The action that changes no antenna."""
        raise NotImplementedError

    def _checked_controls(self, controls: ArrayLike | None) -> Floats:
        """Clipped to what an action can set."""
        if controls is None:
            return self.known.context.controls
        chosen = checks.array("controls", controls, None)
        if chosen.shape[-1:] != self.controls.shape:
            raise ValueError(
                f"controls must end in shape {self.controls.shape}, not {chosen.shape}"
            )
        return chosen.clip(-1, 1)

    def _scores(
        self,
        shape: tuple[int, ...],
        score_all: Callable[[Any, Floats], None],
        explain: Callable[[int, str], None],
        invalid: float | None,
    ) -> Floats:
        """Run `score_all` in memory that no other thread has. What it skips is impossible."""
        try:
            workspace = self._idle_workspaces.pop()
        except IndexError:
            workspace = self.workspace_type.zeros(self.settings.sizes)
        scores = np.full(math.prod(shape), math.nan if invalid is None else float(invalid))
        score_all(workspace, scores)
        self._idle_workspaces.append(workspace)
        if invalid is None and np.isnan(scores).any():
            first = int(np.isnan(scores).argmax())
            place = list(map(int, np.unravel_index(first, shape)))
            explain(first, f"configuration {place or ''}".strip())
        with _COUNTING:
            self.evaluations += len(scores)
        return cast(Floats, scores.reshape(shape)[()])


def _rebuilt(
    kind: type[BaseKnowledge], settings: Settings, all_known: BaseKnown, row: int
) -> BaseKnowledge:
    return kind(settings, kind.task_of(settings), all_known).of_row(row)
