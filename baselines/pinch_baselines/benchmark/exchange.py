"""How each control's rooms and answers stand in files."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.benchmark.metrics import DropResult
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.catalogue import OWN
from pinch_baselines.io.answers import answers_in, controls_in, targets_in
from pinch_baselines.io.arrays import read_arrays, text_of
from pinch_baselines.io.drops import DROPS_SUFFIXES
from pinch_baselines.io.starts import DRAWS, in_halves
from pinch_baselines.policies.solver import Answers
from pinch_env import Knowledge, Settings, SlidingKnowledge
from pinch_env.internal import (
    SLIDING,
    TOGGLING,
    WHOLE,
    ActionMode,
    BaseEnv,
    BaseKnowledge,
    checks,
    env_of,
    first_link_draws,
    served_users,
)
from pinch_env.kernels import Bools, Complexes, Floats

Arrays = dict[str, Any]


class TogglingForm:
    can_follow_walks = False

    @staticmethod
    def of_settings(settings: Settings) -> Arrays:
        association = {"association": "strongest"} if settings.joins_strongest else {}
        return {"antenna_x_m": settings.antenna_x, **association}

    @staticmethod
    def of_room(knowledge: Knowledge) -> Arrays:
        alpha = _alpha(knowledge.assignment, knowledge.settings)
        arrays = {"links": knowledge.links, "start_alpha": alpha, "start_beta": knowledge.active}
        if not knowledge.settings.n_bystanders:
            return arrays
        return arrays | {
            "bystanders": knowledge.bystanders,
            "bystander_links": knowledge.bystander_links,
        }

    @staticmethod
    def of_answer(result: DropResult, settings: Settings) -> Arrays:
        beta = [np.isin(range(settings.n_antennas), lit) for lit in result.antennas]
        controls = {} if result.controls is None else {"controls": result.controls}
        return {"alpha": _alpha(result.assignment, settings), "beta": beta, **controls}

    @staticmethod
    def answers_in(found: Arrays, settings: Settings, n_drops: int) -> Sequence[object]:
        parts: list[Any] = list(answers_in(found, settings))
        if settings.sizes["C"]:
            parts.append(controls_in(found, settings, len(parts[0])))
        return list(zip(*parts, strict=True))


class SlidingForm:
    can_follow_walks = True

    @staticmethod
    def of_settings(settings: Settings) -> Arrays:
        return {}

    @staticmethod
    def of_room(knowledge: SlidingKnowledge, env: BaseEnv) -> Arrays:
        believed = knowledge.known.believed
        beside = knowledge.known.bystanders
        drawn = {
            "link_factors": believed.fading,
            "clear_within_m": believed.clear_within,
            "bystanders": beside.users,
            "bystander_link_factors": beside.fading,
            "bystander_clear_within_m": beside.clear_within,
        }
        arrays = {name: values.copy() for name, values in drawn.items() if values.size}
        arrays["start_positions"] = knowledge.positions
        if knowledge.settings.users_walk:  # no action changes a walk
            stay = knowledge.action(knowledge.positions)
            arrays["paths"] = np.empty((knowledge.steps_left, *knowledge.users.shape))
            for places in arrays["paths"]:
                env.step(stay)
                places[:] = served_users(env)
        return arrays

    @staticmethod
    def of_answer(result: DropResult, settings: Settings) -> Arrays:
        answer = {"positions": result.positions, "controls": result.controls}
        return {name: values for name, values in answer.items() if values is not None}

    @staticmethod
    def answers_in(found: Arrays, settings: Settings, n_drops: int) -> Sequence[object]:
        positions, controls = targets_in(found, settings, n_drops)
        if not settings.sizes["C"]:
            return list(positions)
        if positions.ndim == 3:
            return list(zip(positions, controls, strict=True))
        return [list(zip(*drop, strict=True)) for drop in zip(positions, controls, strict=True)]


FORMS: dict[ActionMode, type[TogglingForm | SlidingForm]] = {
    TOGGLING: TogglingForm,
    WHOLE: TogglingForm,
    SLIDING: SlidingForm,
}


def arrays_of_room(knowledge: BaseKnowledge, env: BaseEnv, options: Arrays) -> Arrays:
    shared = {"users": knowledge.users, "start_channels": knowledge.channels}
    if knowledge.settings.users_walk or knowledge.settings.has_draws:
        shared["walk_seeds"] = np.array(in_halves(int(options["waypoint_seed"])))
    if knowledge.settings.channel is not None and knowledge.settings.csi == "perfect":
        draws = first_link_draws(int(options["waypoint_seed"]), knowledge.settings.sizes)
        shared |= {name: each for name, each in zip(DRAWS, draws, strict=True) if each.size}
    if isinstance(knowledge, SlidingKnowledge):
        return shared | SlidingForm.of_room(knowledge, env)
    assert isinstance(knowledge, Knowledge)
    return shared | TogglingForm.of_room(knowledge)


def form_of(settings: Settings) -> type[TogglingForm | SlidingForm]:
    return FORMS[settings.action_mode]


def stacked(drops: list[Arrays]) -> Arrays:
    return {name: np.array([drop[name] for drop in drops]) for name in drops[0]}


def _alpha(assignment: ArrayLike, settings: Settings) -> Bools:
    return np.equal(assignment, np.arange(settings.n_waveguides)[:, None])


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
