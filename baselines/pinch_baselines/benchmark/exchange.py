"""What an optimiser in another language is told of a suite's drops, and its answers."""

import dataclasses
import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.adapters.answers import Answers
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policy import users_walk
from pinch_baselines.readers.answers_file import answers_in, positions_in
from pinch_baselines.readers.array_file import read_arrays, text_of
from pinch_baselines.readers.drops_file import DROPS_SUFFIXES
from pinch_env import Knowledge, SlidingKnowledge, checks
from pinch_env.env import env_of

ANSWER_NAMES = ("alpha", "beta", "positions", "users", "links", "suite")


def is_answers_file(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike) and str(policy).lower().endswith(DROPS_SUFFIXES)


def read_answers(path: Path, suite: Suite) -> Answers:
    found = read_arrays(path, ANSWER_NAMES.__contains__)
    try:
        settings = suite.settings
        if users_walk(settings) and not settings.slides:
            raise ValueError("one answer a drop cannot follow users who walk")
        answers: Any = (
            positions_in(found, settings) if settings.slides else answers_in(found, settings)
        )
        answers = list(answers if settings.slides else zip(*answers, strict=True))
        is_checked = _check_drops(found, suite, len(answers))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    note = "answers" if is_checked else "answers without users, so nothing shows their drops"
    foresight = ", which could see the whole walk in advance" * users_walk(settings)
    return Answers(path.name, answers, note + foresight)


def known_arrays(suite: Suite, n_drops: int) -> dict[str, Any]:
    env = env_of(dataclasses.replace(suite.settings, observation="channel", drops=None))
    rooms = []
    for index in range(n_drops):
        env.reset(**suite.drop(index))
        room = env.knowledge()
        own = _of_sliding if suite.settings.slides else _of_toggling
        rooms.append({"users": room.users, "start_channels": room.channels} | own(room, env))
    return {name: np.array([room[name] for room in rooms]) for name in rooms[0]}


def _of_toggling(room: Knowledge, env: Any) -> dict[str, Any]:
    return {"links": room.links, "start_alpha": _alpha(room), "start_beta": room.active}


def _alpha(room: Knowledge) -> Any:
    return room.assignment == np.arange(room.settings.n_waveguides)[:, None]


def _of_sliding(room: SlidingKnowledge, env: Any) -> dict[str, Any]:
    believed = room.known.believed
    arrays = {
        "link_factors": believed.fading.copy(),
        "clear_within_m": believed.clear_within.copy(),
    }
    arrays = {name: it for name, it in arrays.items() if it.size} | {
        "start_positions": room.positions
    }
    if users_walk(room.settings):  # no action changes a walk
        stay = room.action(room.positions)
        arrays["paths"] = np.array(
            [(env.step(stay), room.users)[1] for _ in range(room.steps_left)]
        )
    return arrays


def _check_drops(found: dict[str, Any], suite: Suite, n_answers: int) -> bool:
    """Raise if the answers are for other drops. Return whether the file shows that they are not."""
    if n_answers < suite.n_drops:
        raise ValueError(
            f"it answers {n_answers} drops of {suite.n_drops}; to score only the first, "
            f"give --drops {n_answers}"
        )
    title = text_of(found.get("suite", 0))
    if title not in (None, suite.title, suite.name):
        raise ValueError(f"its answers are for {title}, not for {suite.title}")
    shown = [name for name in ("users", "links") if name in found]
    for name, own in known_arrays(suite, suite.n_drops).items() if shown else ():
        if name in shown:
            theirs = checks.array(name, found[name], None, complex)
            if not any(
                _begins_with(it, own)
                for it in map(theirs.transpose, itertools.permutations(range(min(theirs.ndim, 4))))
            ):
                raise ValueError(
                    f"its {name} are not those of {suite.title}: it is for other drops"
                )
    return bool(shown) or title == suite.title


def _begins_with(theirs: Any, own: Any) -> bool:
    return bool(
        theirs.size >= own.size and np.allclose(theirs.flat[: own.size], own.ravel(), 1e-3, 1e-3)
    )
