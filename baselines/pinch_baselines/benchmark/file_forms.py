"""How each control's rooms and answers stand in files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_baselines.benchmark.drop_result import DropResult
from pinch_baselines.readers.answers_file import answers_in, controls_in, targets_in
from pinch_baselines.readers.exported_starts import DRAWS, in_halves
from pinch_env import Knowledge, Settings, SlidingKnowledge
from pinch_env.internal import (
    SLIDING,
    TOGGLING,
    WHOLE,
    ActionMode,
    BaseEnv,
    BaseKnowledge,
    first_link_draws,
    served_users,
)
from pinch_env.kernels import Bools

Arrays = dict[str, Any]


class TogglingForm:
    can_follow_walks = False

    @staticmethod
    def of_settings(settings: Settings) -> Arrays:
        association = {"association": "strongest"} if settings.joins_strongest else {}
        return {"antenna_x_m": settings.antenna_x, **association}

    @staticmethod
    def of_room(room: Knowledge) -> Arrays:
        alpha = _alpha(room.assignment, room.settings)
        arrays = {"links": room.links, "start_alpha": alpha, "start_beta": room.active}
        if not room.settings.n_bystanders:
            return arrays
        return arrays | {"bystanders": room.bystanders, "bystander_links": room.bystander_links}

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
    def of_room(room: SlidingKnowledge, env: BaseEnv) -> Arrays:
        believed = room.known.believed
        beside = room.known.bystanders
        drawn = {
            "link_factors": believed.fading,
            "clear_within_m": believed.clear_within,
            "bystanders": beside.users,
            "bystander_link_factors": beside.fading,
            "bystander_clear_within_m": beside.clear_within,
        }
        arrays = {name: values.copy() for name, values in drawn.items() if values.size}
        arrays["start_positions"] = room.positions
        if room.settings.users_walk:  # no action changes a walk
            stay = room.action(room.positions)
            arrays["paths"] = np.empty((room.steps_left, *room.users.shape))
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


def arrays_of_room(room: BaseKnowledge, env: BaseEnv, options: Arrays) -> Arrays:
    shared = {"users": room.users, "start_channels": room.channels}
    if room.settings.users_walk or room.settings.has_draws:
        shared["walk_seeds"] = np.array(in_halves(int(options["waypoint_seed"])))
    if room.settings.channel is not None and room.settings.csi == "perfect":
        draws = first_link_draws(int(options["waypoint_seed"]), room.settings.sizes)
        shared |= {name: each for name, each in zip(DRAWS, draws, strict=True) if each.size}
    if isinstance(room, SlidingKnowledge):
        return shared | SlidingForm.of_room(room, env)
    assert isinstance(room, Knowledge)
    return shared | TogglingForm.of_room(room)


def form_of(settings: Settings) -> type[TogglingForm | SlidingForm]:
    return FORMS[settings.action_mode]


def stacked(drops: list[Arrays]) -> Arrays:
    return {name: np.array([drop[name] for drop in drops]) for name in drops[0]}


def _alpha(assignment: ArrayLike, settings: Settings) -> Bools:
    return np.equal(assignment, np.arange(settings.n_waveguides)[:, None])
