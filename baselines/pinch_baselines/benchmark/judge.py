"""The stage `judge`: a score stands only if an untouched environment and NumPy agree."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.row import Results, Row, distinct_suites
from pinch_baselines.benchmark.suites import COSMETIC, ResetArguments, Suite
from pinch_env import Settings
from pinch_env.internal import (
    TOGGLING,
    BaseEnv,
    Info,
    confirm_every_step,
    difference_from_reference,
    differing_settings,
    differing_start,
    env_of,
    n_trusted_functions,
    name_of,
    steps_taken,
)

RULE = "a policy or its wrappers must not step, reset or alter the environment"


def judge(rows: Sequence[Row], results: Results) -> None:
    """Compare one drop of each suite with `pinch_env.reference`, and raise if they differ.

    Each episode has by then been replayed by a `Judge`, in the process that played it.
    """
    for suite in distinct_suites(rows):
        first_drops = [results[row][0] for row in rows if row.suite is suite]
        if configured := [result for result in first_drops if result.assignment]:
            _compare_with_reference(suite, max(configured, key=lambda result: result.score))


def _compare_with_reference(suite: Suite, best: DropResult) -> None:
    """Check the first drop at its start, and in the configuration that scored most."""
    cheap = suite.settings.replace(observation="channel", reward="score", drops=None)
    env = env_of(cheap)
    start = suite.drop(0)
    active = [np.isin(range(cheap.n_antennas), antennas) for antennas in best.antennas]
    configuration = cheap.action_mode.configuration_in(vars(best) | {"active": active})
    controls = configuration.pop("controls", None)  # which only a step can set
    if cheap.joins_strongest:
        configuration.pop("assignment", None)
    for options in (start["options"], start["options"] | configuration):
        env.reset(seed=start["seed"], options=options)
        if controls or cheap.has_state:
            env.step(env.knowledge()._staying(controls))
        with np.errstate(all="ignore"):
            if difference := difference_from_reference(env):
                raise ValueError(
                    f"drop 0 has {difference}, so these scores are not those of {suite.title}. "
                    "After an edit of the model, make the same one in pinch_env/reference/"
                )


def _idle_action(settings: Settings) -> int | None:
    """Return the action that changes nothing when it is repeated, if there is one."""
    is_still = settings.action_mode is TOGGLING and not settings.changes_by_itself
    return settings.n_actions - 1 if is_still else None


class Judge:
    """Replays one environment's episodes in another, which the policy never touched.

    Plain Python confirms each score of a user's function there.
    """

    def __init__(self, watched: BaseEnv, player: str) -> None:
        self._watched = watched
        self._player = player
        self._settings = watched.settings.replace()  # a copy, which no policy can reach
        cheap = self._settings.replace(observation="channel", reward="score")
        self._env = confirm_every_step(env_of(cheap))
        self._idle_action = _idle_action(self._settings)
        self.has_same_reward = True  # in the episode that it last replayed

    def begin(self, start: ResetArguments) -> None:
        """Call this before the policy gets the environment, or its wrappers the start."""
        self._first_info = self._env.reset(**start)[1]
        self._steps_before = steps_taken(self._watched)
        self._n_trusted = n_trusted_functions(self._watched)

    @property
    def has_lost_trust(self) -> bool:
        """Whether a compiled function was found wrong, so that the policy saw wrong scores."""
        return n_trusted_functions(self._watched) < self._n_trusted

    def replay(self, index: int, actions: list[ArrayLike]) -> list[Info]:
        """Return the true states from the start on. Raise unless the episode was the suite's.

        Where a step cannot change the state, the list holds the one before it again.
        """
        self._check_settings(index)
        self._check_length(index, len(actions))
        if part := differing_start(self._watched, self._env):
            raise ValueError(f"{self._player} began drop {index} with other {part}; {RULE}")
        infos = [self._first_info]
        has_held = False
        for action in actions:
            holds = isinstance(action, int | np.integer) and action == self._idle_action
            infos.append(infos[-1] if holds and has_held else self._env.step(action)[-1])
            has_held = holds
        return infos

    def check_scores(self, index: int, shown: list[Info], true: list[Info]) -> None:
        """Raise if the policy's environment showed other scores than the true ones."""
        for step, (claim, truth) in enumerate(zip(shown, true, strict=True)):
            if not math.isclose(claim["score"], truth["score"], rel_tol=1e-9, abs_tol=1e-12):
                suspects = "".join(
                    f", and the {role} {name_of(function)} must give the same result each time"
                    for role, function in self._settings.user_functions.items()
                )
                raise ValueError(
                    f"{self._player} shows {claim['score']:.9g} at step {step} of drop {index}, "
                    f"but what it did scores {truth['score']:.9g}; {RULE}{suspects}"
                )

    def _check_settings(self, index: int) -> None:
        changed = differing_settings(self._watched, self._settings)
        self.has_same_reward = "reward" not in changed
        for name in changed:
            if name not in COSMETIC:
                raise ValueError(
                    f"{self._player} changed {name} on drop {index}; {RULE}. To score it under "
                    f"another {name}, give that to evaluate"
                )

    def _check_length(self, index: int, n_actions: int) -> None:
        taken = steps_taken(self._watched) - self._steps_before
        length = self._settings.episode_steps
        if taken != n_actions or taken > length:
            raise ValueError(
                f"{self._player} took {taken} steps on drop {index}, of which "
                f"{min(n_actions, length)} were its episode's; {RULE}"
            )
        if taken < length and self._settings.is_scored_by_mean:
            raise ValueError(f"{self._player} ended drop {index} early, but its score is a mean")
