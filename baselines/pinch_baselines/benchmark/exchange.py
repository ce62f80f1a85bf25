"""What an optimiser in another language is told of a suite's drops, and its answers."""

import dataclasses
import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.adapters.answers import Answers
from pinch_baselines.benchmark.file_forms import arrays_of_room, form_of, stacked
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.catalogue import OWN
from pinch_baselines.readers.array_file import read_arrays, text_of
from pinch_baselines.readers.drops_file import DROPS_SUFFIXES
from pinch_env import checks
from pinch_env.arrays import Complexes, Floats
from pinch_env.factory import env_of
from pinch_env.settings.derived import users_walk

ANSWER_NAMES = ("alpha", "beta", "positions", "controls", "users", "links", "suite", "labelled_by")


def is_answers_file(policy: object) -> bool:
    return isinstance(policy, str | os.PathLike) and str(policy).lower().endswith(DROPS_SUFFIXES)


def read_answers(path: Path, suite: Suite) -> Answers:
    found = read_arrays(path, ANSWER_NAMES.__contains__)
    try:
        settings = suite.settings
        if users_walk(settings) and not form_of(settings).can_follow_walks:
            raise ValueError("one answer a drop cannot follow users who walk")
        answers = form_of(settings).answers_in(found, settings, suite.n_drops)
        is_checked = _check_drops(found, suite, len(answers))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    note = "answers" if is_checked else "answers without users, so nothing shows their drops"
    if users_walk(settings):
        note += ", which could see the whole walk in advance"
    return Answers(path.name, answers, note)


def known_arrays(suite: Suite, n_drops: int) -> dict[str, Any]:
    env = env_of(dataclasses.replace(suite.settings, observation="channel", drops=None))
    rooms = []
    for index in range(n_drops):
        start = suite.drop(index)
        env.reset(**start)
        rooms.append(arrays_of_room(env.knowledge(), env, start["options"]))
    return stacked(rooms)


def _check_drops(found: dict[str, object], suite: Suite, n_answers: int) -> bool:
    """Raise if the answers are for other drops. Return whether the file shows that they are not."""
    if n_answers < suite.n_drops:
        raise ValueError(
            f"it answers {n_answers} drops of {suite.n_drops}; to score only the first, "
            f"give --drops {n_answers}"
        )
    title = text_of(found.get("suite", 0))
    shown = [name for name in ("users", "links") if name in found]
    is_renamed = suite.name == OWN and bool(shown)  # an export, which is read back as own drops
    if title not in (None, suite.title, suite.name) and not is_renamed:
        raise ValueError(f"its answers are for {title}, not for {suite.title}")
    for name, own in known_arrays(suite, suite.n_drops).items() if shown else ():
        if name in shown:
            theirs = checks.array(name, found[name], None, complex)
            if not any(
                _begins_with(reading, own)
                for reading in map(
                    theirs.transpose, itertools.permutations(range(min(theirs.ndim, 4)))
                )
            ):
                raise ValueError(
                    f"its {name} are not those of {suite.title}: it is for other drops"
                )
    return bool(shown) or title == suite.title


def _begins_with(theirs: Complexes, own: Floats | Complexes) -> bool:
    return bool(
        theirs.size >= own.size and np.allclose(theirs.flat[: own.size], own.ravel(), 1e-3, 1e-3)
    )
