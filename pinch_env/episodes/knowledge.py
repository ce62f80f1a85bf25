"""The one door through which policies read a room and score configurations."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.episodes.simulator import Simulator
from pinch_env.episodes.start import checked_configuration
from pinch_env.schemes.candidate import Candidate
from pinch_env.toggling.actions import Actions
from pinch_env.toggling.scoring import score_each
from pinch_env.toggling.state import Known


class Knowledge:
    """What the controller knows of the running episode. `env.unwrapped.knowledge()` makes one.

    It follows the episode as it goes on, and its arrays are copies. Under `csi="pilots"`, `users`
    and `links` are beliefs, and nothing here leads to the truth.
    """

    def __init__(self, simulator: Simulator) -> None:
        settings = simulator.settings
        self.settings = (
            settings if settings.drops is None else dataclasses.replace(settings, drops=None)
        )
        self.actions = Actions(settings.n_users, settings.n_waveguides, settings.n_antennas)
        self.evaluations = 0  # the configurations that `score` was given
        # For the kernels of this project's own policies.
        self.known: Known = simulator.first_known
        self.all_known: Known = simulator.state.known  # with a leading axis of rows
        self.task, self.rules = simulator.task, simulator.task.candidate_rules
        self.workspace = simulator.spare_workspace
        self.candidate: Candidate = self.workspace.candidate

    @property
    def users(self) -> Floats:
        """(N, 2) positions in metres."""
        return self.known.users.copy()

    @property
    def links(self) -> Complexes:
        """(K, M, N) from antennas to users. A waveguide's SNR is |Σ active links|² / M_k."""
        return self.known.config.links.copy()

    @property
    def channels(self) -> Complexes:
        """(K, N) the sums of the true active links, as measured."""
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

    @property
    def steps_left(self) -> int:
        return self.task.max_steps - int(self.known.history.steps)

    def score(self, assignments: ArrayLike, actives: ArrayLike) -> Any:
        """The objective's score of assignments (..., N) with antennas (..., K, M), broadcast.

        Each channel is the measured one, plus or minus the links of the antennas that differ.
        """
        config = self.known.config
        users = _exactly("assignments", assignments, config.assignment.shape, np.int64)
        is_on = _exactly("actives", actives, config.active.shape, np.bool_)
        try:
            shape = np.broadcast_shapes(users.shape[:-1], is_on.shape[:-2])
        except ValueError:
            raise ValueError(
                f"assignments {users.shape} and actives {is_on.shape} differ"
            ) from None
        users, is_on = _flat(users, shape, config.assignment), _flat(is_on, shape, config.active)
        scores = np.empty(len(users))
        n_scored = score_each(config, self.rules, self.candidate, users, is_on, scores)
        if n_scored < len(scores):
            noun = f"configuration {list(map(int, np.unravel_index(n_scored, shape))) or ''}"
            checked_configuration(self.settings, users[n_scored], is_on[n_scored], noun.strip())
        self.evaluations += len(scores)
        return scores.reshape(shape)[()]

    def seed(self, salt: int = 0) -> int:
        """A seed that depends on the room alone, and spares the environment's generator."""
        digest = hashlib.sha256(str(salt).encode() + self.known.users.astype("<f8").tobytes())
        return int.from_bytes(digest.digest()[:8], "little")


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
    return np.require(values.reshape(-1, *one.shape), requirements=["C", "W"])
