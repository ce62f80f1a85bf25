"""The hint `plan`: a short search at the start of an episode, and the way to what it found.

Its leaders also stand in for the strongest members in `flips`. Once there, its columns are zero.
"""

import numpy as np

from pinch_agents.hints.memory import Memory
from pinch_env.kernels import (
    Task,
    Workspace,
    bounded,
    callback,
    can_move,
    move_action,
    toggle_action,
)

COLUMNS = ("on_the_way", "way_left", "planned_gain")


@callback
def plan(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    """Mark the actions on the way to the plan: the moves first, and then the toggles."""
    config = memory.known.config
    rows = memory.rows
    n_moves = 0
    n_toggles = 0
    if not memory.is_on_its_way:
        return
    for n in range(len(config.assignment)):
        if can_move(config, n, memory.planned_assignment[n]):
            rows[move_action(config, n, memory.planned_assignment[n]), first_column] = 4
            n_moves += 1
    for k in range(len(config.active)):
        for m in range(config.active.shape[1]):
            if config.active[k, m] != memory.planned_active[k, m]:
                rows[toggle_action(config, k, m), first_column] = 0 if n_moves else 4
                n_toggles += 1
    memory.is_on_its_way = n_moves + n_toggles > 0
    if not memory.is_on_its_way:
        return
    for action in range(len(rows)):
        rows[action, first_column + 1] = 1 + (n_moves + n_toggles) / task.max_steps
        gain = memory.planned_score - memory.known.outcome.best_score
        rows[action, first_column + 2] = bounded(np.float32(gain / 8))
