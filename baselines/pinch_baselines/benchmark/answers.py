"""Plays the answers that an optimiser in another language saved in a file."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.benchmark.metrics import Episode
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.catalogue import USERS_DROPS
from pinch_baselines.io.answers import answers_for_each_drop
from pinch_baselines.io.arrays import read_arrays, text_of
from pinch_baselines.io.drops import DROPS_SUFFIXES
from pinch_baselines.policies.solver import SolverPolicy
from pinch_env import Settings
from pinch_env.internal import BaseKnowledge, checks, env_of
from pinch_env.kernels import Complexes, Floats

ANSWER_NAMES = ("alpha", "beta", "positions", "controls", "users", "links", "suite", "labelled_by")


class Answers(SolverPolicy):
    """An optimiser that looks up the answer for the present `drop`."""

    def __init__(self, name: str, answers: Sequence[Any]) -> None:
        self.file_name = self.name = name
        self.answers = answers

    def notes(self, settings: Settings) -> list[str]:
        foresight = ["which could see the whole walk in advance"] if settings.users_walk else []
        return ["answers", *foresight, *super().notes(settings)]

    def turn_to(self, drop: int) -> None:
        """Answer for this drop from now on."""
        self.name = f"{self.file_name}, drop {drop}"
        self._answer = self.answers[drop]

    def solver(self, knowledge: BaseKnowledge) -> object:
        found = self._answer
        is_for_each_step = isinstance(found, list) or getattr(found, "ndim", 0) == 3
        return found[-knowledge.steps_left] if is_for_each_step else found


class AnswersPlayer(Player):
    """Plays stored answers, whose time and evaluations are unknown."""

    policy: Answers

    def __call__(self, index: int) -> Episode:
        self.policy.turn_to(index)
        episode = super().__call__(index)
        return episode._replace(evaluations=None, seconds=None, decision_seconds=None)


def is_answers_file(policy: object) -> bool:
    """Return whether a policy is the path of a .mat or .npz file."""
    return isinstance(policy, str | os.PathLike) and str(policy).lower().endswith(DROPS_SUFFIXES)


def read_answers(path: Path, suite: Suite) -> Answers:
    """Read a file of answers, which must show that they are for the suite's drops."""
    found = read_arrays(path, ANSWER_NAMES.__contains__)
    try:
        answers = answers_for_each_drop(found, suite.settings, suite.n_drops)
        _check_drops(found, suite, len(answers), path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Answers(path.name, answers)


def _check_drops(found: dict[str, object], suite: Suite, n_answers: int, path: Path) -> None:
    """Raise unless the file shows that its answers are for these drops."""
    if n_answers < suite.n_drops:
        raise ValueError(
            f"it answers {n_answers} drops of {suite.n_drops}; to score only the first, "
            f"give --drops {n_answers}"
        )
    title = text_of(found.get("suite", 0))
    shown = [name for name in ("users", "links") if name in found]
    is_renamed = suite.name == USERS_DROPS and bool(
        shown
    )  # an export, which is read back as own drops
    if title not in (None, suite.title, suite.name) and not is_renamed:
        raise ValueError(f"its answers are for {title}, not for {suite.title}")
    for name, own in _users_and_links(suite).items() if shown else ():
        theirs = checks.array(name, found.get(name, own), None, complex)
        orders = itertools.permutations(range(min(theirs.ndim, 4)))
        if not any(_begins_with(theirs.transpose(order), own) for order in orders):
            raise ValueError(f"its {name} are not those of {suite.title}: it is for other drops")
    if title != suite.title and not {"links", _telling_array(suite)}.intersection(shown):
        raise ValueError(
            "nothing in it shows which drops it answers. Save it with the exported "
            f"{_telling_array(suite)}, by this line in your script: {_saving(found, suite, path)}"
        )


def _users_and_links(suite: Suite) -> dict[str, Any]:
    """Return those of each drop's start, as an export has them."""
    env = env_of(suite.settings.replace(observation="channel", drops=None))
    names = ["users"] if suite.settings.slides else ["users", "links"]
    starts = []
    for index in range(suite.n_drops):
        env.reset(**suite.drop(index))
        starts.append([getattr(env.knowledge(), name) for name in names])
    return {name: np.array([start[i] for start in starts]) for i, name in enumerate(names)}


def _telling_array(suite: Suite) -> str:
    """Name the array that tells drops apart: the users, unless they are absent or all alike."""
    drops = suite.settings.drops
    if drops is not None and drops.users is None:
        return "links"
    if drops is not None and len(drops) == 1:
        return "users"
    first, second = (suite.drop(index)["options"]["users"] for index in (0, 1))
    if not np.array_equal(first, second):
        return "users"
    return "suite" if suite.settings.slides else "links"


def _saving(found: dict[str, object], suite: Suite, path: Path) -> str:
    """Return the line of MATLAB or Python that would save the answers with that array."""
    answers = [name for name in ("alpha", "beta", "positions", "controls") if name in found]
    telling = _telling_array(suite)
    if path.suffix.lower() == ".mat":
        return f"save({', '.join(map(repr, [path.name, *answers, telling, '-v7']))});"
    arrays = "".join(f"{name}={name}, " for name in answers)
    return f"np.savez({path.name!r}, {arrays}{telling}=np.load('drops.npz')[{telling!r}])"


def _begins_with(theirs: Complexes, own: Floats | Complexes) -> bool:
    least = 1e-3 * min(np.abs(own).max(), 1)  # links may all be weak
    return bool(
        theirs.size >= own.size and np.allclose(theirs.flat[: own.size], own.ravel(), 1e-3, least)
    )
