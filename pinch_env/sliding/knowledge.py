"""What a controller that slides antennas knows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.episodes.knowledge import BaseKnowledge
from pinch_env.episodes.start import are_possible, checked_positions
from pinch_env.episodes.stepping import shared_task
from pinch_env.schemes.candidate import Candidate
from pinch_env.settings import SlidingSettings, scheme_of
from pinch_env.sliding.antennas import score_positions
from pinch_env.sliding.state import SlidingKnown, SlidingTask
from pinch_env.sliding.step import observe_channel, slide_and_serve


class SlidingKnowledge(BaseKnowledge):
    """What the controller knows of the running episode. `env.unwrapped.knowledge()` makes one.

    Under `csi="pilots"`, `users` and `velocities` are beliefs. Only `channels` tell the truth.
    """

    workspace_type = Candidate
    settings: SlidingSettings
    known: SlidingKnown

    @staticmethod
    def task_of(settings: Any) -> SlidingTask:
        return SlidingTask(
            **shared_task(settings),
            change=slide_and_serve,
            observe=observe_channel,
            step_s=settings.step_s,
            max_move=settings.max_move_m,
            spacing=settings.spacing_m,
            has_pilots=settings.csi == "pilots",
            silences_idle=scheme_of(settings).silences_idle,
        )

    @property
    def velocities(self) -> Floats:
        """(N, 2) in m/s over the last step, and zero before the first."""
        return self.known.velocities.copy()

    @property
    def positions(self) -> Floats:
        """(K, M) the antennas' x in metres, ascending."""
        return self.known.positions.copy()

    @property
    def channels(self) -> Complexes:
        """(K, N) the sums of the true links, as measured."""
        return self.known.channel.copy()

    @property
    def assignment(self) -> Ints:
        """(N,) the waveguide that each user hears best."""
        return self.known.assignment.copy()

    @property
    def steps_left(self) -> int:
        return int(self.task.max_steps - self.known.steps)

    def action(self, positions: ArrayLike) -> Floats:
        """The action that heads for (K, M) positions. It keeps their double precision."""
        return np.asarray(positions, np.float64).ravel() / (self.settings.length_m / 2)

    def score(
        self, positions: ArrayLike, *, users: ArrayLike | None = None, invalid: float | None = None
    ) -> Floats:
        """The objective's score of antennas at (..., K, M), whether or not they can get there.

        Users stand where they are believed to be now, or at `users` (N, 2). Positions outside the
        walls or under λ/2 apart are an error, unless `invalid` gives their score, such as −inf.
        """
        ending = self.known.positions.shape
        given = np.asarray(positions)
        if given.shape[-2:] != ending or given.dtype.kind not in "fiu":
            raise ValueError(
                f"positions must be numbers that end in shape {ending}, not {given.shape}"
            )
        flat = np.sort(given.astype(float, order="C").reshape(-1, *ending))
        around = self.known.believed
        if users is not None:
            around = around.replace(users=checks.array("users", users, around.users.shape))

        def score_all(candidate: Candidate, scores: Floats) -> None:
            possible = are_possible(self.settings, flat)
            score_positions(self.known, around, self.task, candidate, flat, possible, scores)

        def explain(i: int, noun: str) -> None:
            checked_positions(self.settings, flat[i], noun)

        return self._scores(given.shape[:-2], score_all, explain, invalid)
