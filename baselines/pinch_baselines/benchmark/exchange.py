"""What an optimiser in another language is told of a suite's drops, and its answers."""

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
from pinch_env.internal import checks, env_of
from pinch_env.kernels import Complexes, Floats

ANSWER_NAMES = ("alpha", "beta", "positions", "controls", "users", "links", "suite", "labelled_by")


def is_answers_file(policy: object) -> bool:
    return isinstance(policy, str | os.PathLike) and str(policy).lower().endswith(DROPS_SUFFIXES)


def read_answers(path: Path, suite: Suite) -> Answers:
    found = read_arrays(path, ANSWER_NAMES.__contains__)
    try:
        settings = suite.settings
        if settings.users_walk and not form_of(settings).can_follow_walks:
            raise ValueError("one answer a drop cannot follow users who walk")
        answers = form_of(settings).answers_in(found, settings, suite.n_drops)
        _check_drops(found, suite, len(answers), path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    note = "answers"
    if settings.users_walk:
        note += ", which could see the whole walk in advance"
    return Answers(path.name, answers, note)


def known_arrays(suite: Suite, n_drops: int) -> dict[str, Any]:
    env = env_of(suite.settings.replace(observation="channel", drops=None))
    rooms = []
    for index in range(n_drops):
        start = suite.drop(index)
        env.reset(**start)
        rooms.append(arrays_of_room(env.knowledge(), env, start["options"]))
    return stacked(rooms)


def _check_drops(found: dict[str, object], suite: Suite, n_answers: int, path: Path) -> None:
    """Raise unless the file shows that its answers are for these drops."""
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
    if title != suite.title and not {"links", _telling_array(suite)}.intersection(shown):
        raise ValueError(
            "nothing in it shows which drops it answers. Save it with the exported "
            f"{_telling_array(suite)}, by this line in your script: {_saving(found, suite, path)}"
        )


def _telling_array(suite: Suite) -> str:
    """The users tell drops apart, unless there are none, or they stand alike in each."""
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
