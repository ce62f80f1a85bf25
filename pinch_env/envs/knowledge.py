"""What a policy may know of a running episode, and its means to score configurations."""

import functools
import hashlib
import math
import os
import threading
from collections.abc import Callable
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.compiled.jit import Callback
from pinch_env.envs.actions import Actions, WholeActions
from pinch_env.envs.build import predictor_of, task_of
from pinch_env.envs.options import are_possible, checked_configuration, checked_positions
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.settings.settings import Settings, SlidingSettings
from pinch_env.simulation.configuration import score_each
from pinch_env.simulation.sliding import score_positions
from pinch_env.simulation.state import (
    BaseKnown,
    BaseTask,
    BaseWorkspace,
    Known,
    SlidingKnown,
    SlidingTask,
    Task,
    Workspace,
)

_COUNTING = threading.Lock()
_forks: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _forks.append(None))


class BaseKnowledge:
    """What all knowledge shares. It follows the episode as that goes on, and its arrays are copies.

    Any thread may use it. A copy, such as a worker gets, stays at the step when it was made.
    """

    workspace_type: ClassVar[type[BaseWorkspace]]
    channels: Any  # each subclass has this property

    def __init__(self, settings: Settings, task: BaseTask, all_known: BaseKnown) -> None:
        has_drops = settings.drops is not None
        self.settings = settings.replace(drops=None) if has_drops else settings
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

    def of_row(self, index: int) -> Self:
        """Look at one row of the same batch, with a new count of evaluations.

        Args:
            index: The row.

        Returns:
            The knowledge of that row.
        """
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), evaluations=0, _was_sent=False, _n_forks=len(_forks))
        if index != self._row:
            twin._row, twin.known = index, self.all_known.row(index)
        return twin

    @property
    def counts_all(self) -> bool:
        """False once a copy or another process may have scored what `evaluations` misses."""
        return not self._was_sent and self._n_forks == len(_forks)

    @property
    def users(self) -> Floats:
        """(N, 2) the users' places in metres, as the controller believes them."""
        return self.known.users.copy()

    @property
    def velocities(self) -> Floats:
        """(N, 2) their velocities over the last step in m/s, and zero before the first."""
        return self.known.velocities.copy()

    @property
    def bystanders(self) -> Floats:
        """(B, 2) the bystanders' places in metres."""
        return self.known.bystanders.users.copy()

    @property
    def mean_rates(self) -> Floats:
        """(N,) the mean rates in bit/s/Hz under `"proportional_fair"`, and otherwise empty."""
        return self.state[len(self.known.users) :] if self.task.has_mean_rates else np.empty(0)

    @property
    def state(self) -> Floats:
        """(S,) the objective's state."""
        return self.known.context.state.copy()

    @property
    def controls(self) -> Floats:
        """(C,) a channel's controls and then a scheme's, as the last action set them."""
        return self.known.context.controls.copy()

    @property
    def steps_left(self) -> int:
        """The number of steps until the episode ends."""
        return int(self.task.max_steps - self.known.steps)

    def seed(self, salt: int = 0) -> int:
        """Make a seed for a policy, without drawing from the environment's generator.

        Args:
            salt: Any whole number, to get different seeds for one drop.

        Returns:
            A 64-bit seed that depends only on the salt and on where the users are believed to be.
        """
        digest = hashlib.sha256(str(salt).encode() + self.known.users.astype("<f8").tobytes())
        return int.from_bytes(digest.digest()[:8], "little")

    def _staying(self, controls: ArrayLike | None = None) -> ArrayLike:
        """Return the action that changes no antenna."""
        raise NotImplementedError

    def _checked_controls(self, controls: ArrayLike | None) -> Floats:
        """Return the controls, clipped to what an action can set."""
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
    return kind(settings, task_of(settings), all_known).of_row(row)


PRESENT_CONTROLS: Floats = np.empty((0, 0))  # no row of controls stands for the present ones


class Knowledge(BaseKnowledge):
    """What the controller knows of the running episode, where antennas are toggled.

    Under `csi="pilots"`, `users` and `links` are beliefs, and nothing here leads to the truth. Get
    one from `env.unwrapped.knowledge()`, which supplies the arguments.

    Args:
        settings: The environment's keywords.
        task: Its constants and callbacks.
        all_known: What is known of each row.
    """

    workspace_type = Workspace
    known: Known
    all_known: Known
    task: Task
    workspace: Workspace

    @functools.cached_property
    def actions(self) -> Actions:
        """Encodes and decodes the moves and toggles."""
        return Actions(self.settings.n_users, self.settings.n_waveguides, self.settings.n_antennas)

    @functools.cached_property
    def _whole_actions(self) -> WholeActions:
        return WholeActions(self.settings)

    @property
    def candidate(self) -> Candidate:
        """The working memory in which this project's searches score configurations."""
        return self.workspace.candidate

    @property
    def _predictor(self) -> Callback:
        return predictor_of(self.settings)

    @property
    def links(self) -> Complexes:
        """(K, M, N) from antennas to users. A waveguide's SNR is |Σ active links|² / M_k."""
        return self.known.config.links.copy()

    @property
    def bystander_links(self) -> Complexes:
        """(K, M, B) the same, to the bystanders. Under pilots they stay line of sight."""
        return self.known.config.bystander_links.copy()

    @property
    def channels(self) -> Complexes:
        """(K, N) as measured: the sums of the active links, or a user's channels times √M_k."""
        return self.known.config.channel.copy()

    @property
    def measured(self) -> Bools:
        """(K, M) the antennas whose links are no guess."""
        return self.known.measured.copy()

    @property
    def assignment(self) -> Ints:
        """(N,) each user's waveguide now."""
        return self.known.config.assignment.copy()

    @property
    def active(self) -> Bools:
        """(K, M) the antennas that are on now."""
        return self.known.config.active.copy()

    def action(
        self, assignment: ArrayLike | None, active: ArrayLike, controls: ArrayLike | None = None
    ) -> Ints | Floats:
        """Encode a whole configuration as one action, under `action="all"`.

        Args:
            assignment: (N,) each user's waveguide, or None where users join their strongest one.
            active: (K, M) the antennas that are to be on.
            controls: (C,) numbers from −1 to 1. By default they stay as they are.

        Returns:
            The action.
        """
        if not self.settings.sets_all:
            raise ValueError("only under action='all' does one action set a whole configuration")
        configuration = checked_configuration(self.settings, assignment, active, "configuration")
        return self._action_to(*configuration, controls)

    def score(
        self,
        assignments: ArrayLike | None,
        actives: ArrayLike,
        controls: ArrayLike | None = None,
        *,
        invalid: float | None = None,
    ) -> Floats:
        """Score any configurations, without changing the episode. The leading axes are broadcast.

        Each channel is the measured one, plus or minus the links of the antennas that differ. A
        user-defined `channel` is called on the known links instead.

        Args:
            assignments: (..., N) each user's waveguide. Under `association="strongest"` the
                antennas alone decide, and this may be None.
            actives: (..., K, M) the antennas that are on.
            controls: (..., C) numbers from −1 to 1. By default they are the present ones.
            invalid: The score of an impossible configuration, such as −inf. By default one is an
                error.

        Returns:
            (...) the scores, in the objective's unit.
        """
        config = self.known.config
        if assignments is None:
            if config.has_moves:
                raise ValueError("assignments may be None only under association='strongest'")
            assignments = config.assignment
        users = _exactly("assignments", assignments, config.assignment.shape, np.int64)
        is_on = _exactly("actives", actives, config.active.shape, np.bool_)
        chosen = PRESENT_CONTROLS
        leading = [users.shape[:-1], is_on.shape[:-2]]
        if controls is not None:
            chosen = self._checked_controls(controls)
            leading.append(chosen.shape[:-1])
        try:
            shape = np.broadcast_shapes(*leading)
        except ValueError:
            also = "" if controls is None else f", or controls {chosen.shape} do"
            raise ValueError(
                f"assignments {users.shape} and actives {is_on.shape} differ{also}"
            ) from None
        users = _flat(users, shape, config.assignment)
        is_on = _flat(is_on, shape, config.active)
        if controls is not None:
            chosen = _flat(chosen, shape, config.context.controls)

        def score_all(work: Workspace, scores: Floats) -> None:
            score_each(config, self.rules, work.candidate, users, is_on, chosen, scores)

        def explain(i: int, noun: str) -> None:
            checked_configuration(self.settings, users[i], is_on[i], noun)

        return self._scores(shape, score_all, explain, invalid)

    def _staying(self, controls: ArrayLike | None = None) -> int | Ints | Floats:
        if not self.settings.sets_all:
            return self.actions.hold
        return self._action_to(self.assignment, self.active, controls)

    def _action_to(
        self, assignment: Ints, active: Bools, controls: ArrayLike | None = None
    ) -> Ints | Floats:
        """`action`, for a configuration that is known to be possible."""
        chosen = self.known.context.controls
        if controls is not None:
            chosen = checks.array("controls", self._checked_controls(controls), chosen.shape)
        return self._whole_actions.encoded(assignment, active, chosen)


def _exactly(name: str, value: ArrayLike, ending: tuple[int, ...], dtype: type) -> Any:
    given = np.asarray(value)
    if given.shape[given.ndim - len(ending) :] != ending:
        raise ValueError(f"{name} must end in shape {ending}, not {given.shape}")
    if given.dtype == dtype:
        return given
    numbers = checks.array(name, given, None)
    converted = np.clip(numbers, -1, 2**31).astype(dtype)
    checks.every(name, numbers, converted == numbers, "0 or 1" if dtype is np.bool_ else "whole")
    return converted


def _flat(values: Any, shape: tuple[int, ...], one: Any) -> Any:
    if values.shape != (*shape, *one.shape):
        values = np.broadcast_to(values, (*shape, *one.shape))
    return np.require(values.reshape(math.prod(shape), *one.shape), requirements=["C", "W"])


class SlidingKnowledge(BaseKnowledge):
    """What the controller knows of the running episode, where antennas slide.

    Under `csi="pilots"`, `users` and `velocities` are beliefs, and only `channels` tell the truth.
    Get one from `env.unwrapped.knowledge()`, which supplies the arguments.

    Args:
        settings: The environment's keywords.
        task: Its constants and callbacks.
        all_known: What is known of each row.
    """

    workspace_type = BaseWorkspace
    settings: SlidingSettings
    known: SlidingKnown
    all_known: SlidingKnown
    task: SlidingTask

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
        """(N,) the waveguide that each user receives best."""
        return self.known.outcome.assignment.copy()

    @functools.cached_property
    def _middles(self) -> Floats:
        return np.tile(self.settings.segment_middles, self.settings.n_waveguides)

    def action(self, positions: ArrayLike, controls: ArrayLike | None = None) -> Floats:
        """Encode the action that heads for some positions. It keeps their double precision.

        Args:
            positions: (K, M) the antennas' targets, as x in metres.
            controls: (C,) numbers from −1 to 1. By default they stay as they are.

        Returns:
            (K·M + C,) the action.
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
        """Score any positions, whether or not the antennas can get there in time.

        Positions outside their segments, or less than λ/2 apart, are impossible.

        Args:
            positions: (..., K, M) the antennas' x in metres.
            controls: (..., C) numbers from −1 to 1, broadcast with the positions. By default they
                are the present ones.
            users: (N, 2) places in metres. By default the users stand where they are believed to
                be.
            invalid: The score of an impossible configuration, such as −inf. By default one is an
                error.

        Returns:
            (...) the scores, in the objective's unit.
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
