"""What a controller that slides antennas knows."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Complexes, Floats, Ints
from pinch_env.episodes.knowledge import BaseKnowledge
from pinch_env.episodes.options import are_possible, checked_positions
from pinch_env.episodes.state import BaseWorkspace
from pinch_env.episodes.tasks import shared_task
from pinch_env.settings.derived import has_views, segment_middles
from pinch_env.settings.kinds import Settings, SlidingSettings
from pinch_env.sliding.antennas import fill_sliding_views, score_positions
from pinch_env.sliding.observations import SLIDING_OBSERVATIONS
from pinch_env.sliding.state import SlidingKnown, SlidingTask
from pinch_env.sliding.step import slide_antennas


class SlidingKnowledge(BaseKnowledge):
    """What the controller knows of the running episode. `env.unwrapped.knowledge()` makes one.

    Under `csi="pilots"`, `users` and `velocities` are beliefs. Only `channels` tell the truth.
    """

    workspace_type = BaseWorkspace
    settings: SlidingSettings
    known: SlidingKnown
    all_known: SlidingKnown
    task: SlidingTask

    @staticmethod
    def task_of(settings: Settings) -> SlidingTask:
        return SlidingTask(
            **shared_task(settings),
            change=slide_antennas,
            observe=SLIDING_OBSERVATIONS[settings.observation].observe,
            fill_views=fill_sliding_views if has_views(settings) else None,
            max_move=settings.max_move_m,
            spacing=settings.spacing_m,
        )

    @property
    def positions(self) -> Floats:
        """(K, M) the antennas' x in metres, ascending."""
        return self.known.positions.copy()

    @property
    def channels(self) -> Complexes:
        """(K, N) the sums of the true links, as measured, or a user's channels times √M."""
        return self.known.channel.copy()

    @property
    def assignment(self) -> Ints:
        """(N,) the waveguide that each user hears best."""
        return self.known.outcome.assignment.copy()

    @functools.cached_property
    def _middles(self) -> Floats:
        return np.tile(segment_middles(self.settings), self.settings.n_waveguides)

    def action(self, positions: ArrayLike, controls: ArrayLike | None = None) -> Floats:
        """The action that heads for (K, M) positions. It keeps their double precision.

        It leaves any controls as they are, unless they are given.
        """
        offsets = np.asarray(positions, np.float64).ravel() - self._middles
        targets = offsets / (self.task.geometry.segment / 2)
        if controls is None and not len(self.known.context.controls):
            return targets
        return np.append(targets, self.known.context.controls if controls is None else controls)

    def score(
        self,
        positions: ArrayLike,
        controls: ArrayLike | None = None,
        *,
        users: ArrayLike | None = None,
        invalid: float | None = None,
    ) -> Floats:
        """The objective's score of antennas at (..., K, M), whether or not they can get there.

        `controls` (..., C) are broadcast with them, and are the present ones by default. Users
        stand where they are believed to be now, or at `users` (N, 2). Positions outside their
        segments or under λ/2 apart are an error, unless `invalid` gives their score, such as −inf.
        """
        ending = self.known.positions.shape
        given = np.asarray(positions)
        if given.shape[-2:] != ending or given.dtype.kind not in "fiu":
            raise ValueError(
                f"positions must be numbers that end in shape {ending}, not {given.shape}"
            )
        chosen = self._checked_controls(controls)
        shape = np.broadcast_shapes(given.shape[:-2], chosen.shape[:-1])
        flat = np.sort(
            np.broadcast_to(given, (*shape, *ending)).astype(float, "C").reshape(-1, *ending)
        )
        flat_controls = (
            np.broadcast_to(chosen, (*shape, chosen.shape[-1]))
            .copy()
            .reshape(len(flat), chosen.shape[-1])
        )
        receivers = self.known.believed
        if users is not None:
            receivers = receivers.replace(users=checks.array("users", users, receivers.users.shape))

        def score_all(work: BaseWorkspace, scores: Floats) -> None:
            possible = are_possible(self.settings, flat)
            score_positions(
                self.known,
                receivers,
                self.task,
                work.candidate,
                flat,
                flat_controls,
                possible,
                scores,
            )

        def explain(i: int, noun: str) -> None:
            checked_positions(self.settings, flat[i], noun)

        return self._scores(shape, score_all, explain, invalid)

    def _staying(self, controls: ArrayLike | None = None) -> Floats:
        return self.action(self.positions, controls)
