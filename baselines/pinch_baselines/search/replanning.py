"""Heading for a goal while scores change: how long a plan holds, and what its way is worth."""

import numpy as np

from pinch_baselines.search.route import is_allowed, take_action
from pinch_baselines.search.search import Search, appraise, go_to
from pinch_env import Knowledge, Settings
from pinch_env.kernels import Bools, Configuration, Ints, hold_action, is_redrawn

Goal = tuple[Ints, Bools]  # an assignment and the active antennas
STATE_LASTS_STEPS = 4  # since serving users soon changes who needs it; tuned on validation drops


def plans_again(settings: Settings) -> bool:
    """Whether a configuration's score changes on the way there, while its users stand."""
    return settings.changes_by_itself and not (settings.users_walk or settings.sets_all)


def has_new_scores(room: Knowledge) -> bool:
    steps = int(room.known.steps)
    return steps > 0 and (room.settings.has_state or is_redrawn(room.task.geometry, steps))


def steps_in_force(room: Knowledge) -> float:
    """For how long the present scores are a guide: until a redraw, or a state moves on."""
    settings = room.settings
    steps: float = room.steps_left
    if settings.has_state:
        steps = min(steps, STATE_LASTS_STEPS)
    if lasting := settings.coherence_steps:
        elapsed = (int(room.known.steps) + 1e-6) % lasting  # a redraw may come a hair early
        steps = min(steps, lasting - elapsed)
    return steps


def actions_towards(config: Configuration, goal: Goal) -> Bools:
    """(A,) every move and toggle between a configuration and the goal."""
    assignment, active = goal
    moves = np.eye(len(active), dtype=bool)[assignment]
    moves[assignment == config.assignment] = False
    moves &= config.has_moves
    return np.concatenate([moves.ravel(), (active != config.active).ravel(), [False]])


def best_towards(search: Search, goal: Goal) -> int:
    """The valid one of those with the highest merit, or hold once there."""
    config = search.config
    wanted = np.flatnonzero(actions_towards(config, goal)).tolist()
    actions = [action for action in wanted if is_allowed(config, action)]
    search.evaluations[()] += len(actions)
    return max(actions, key=lambda action: appraise(search, action)[1], default=hold_action(config))


def sum_on_the_way(search: Search, goal: Goal, n_steps: int) -> float:
    """Of the merits of so many steps from the search's origin, towards the goal and then there."""
    go_to(search, search.origin.assignment, search.origin.active)
    hold = hold_action(search.config)
    total = 0.0
    for step in range(n_steps):
        action = best_towards(search, goal)
        merit = appraise(search, action)[1]
        if action == hold:
            return total + merit * (n_steps - step)
        total += merit
        take_action(search.config, action)
    return total
