"""The hint `plan`: a short search at the start of an episode, and the way to what it found.

Its leaders also stand in for the strongest members in `flips`. Once there, its columns are zero.
"""

import numpy as np

from pinch_agents.hints.memory import Memory
from pinch_baselines.policies.beam import Beam
from pinch_baselines.policies.contrast import Contrast
from pinch_baselines.search.search import Search, go_to
from pinch_env import Knowledge
from pinch_env.compiled import stage
from pinch_env.episodes.observing import bounded
from pinch_env.kernels import NOBODY, Task, Workspace, move_action, toggle_action

COLUMNS = ("on_the_way", "way_left", "planned_gain")
BUDGET = "12%"


def make_plan(room: Knowledge, memory: Memory, row: int) -> None:
    search = Search.of(room)
    (Beam if Beam.suits(room.settings) else Contrast)(BUDGET).improve(search, room)
    memory.planned_assignment[row] = search.best_assignment
    memory.planned_active[row] = search.best_active
    memory.planned_score[row] = search.best_score
    memory.is_on_its_way[row] = True
    memory.evaluations[row] += search.evaluations
    go_to(search, search.best_assignment, search.best_active)
    received = search.config.received
    members = search.best_assignment == np.arange(len(received))[:, None]
    sinr = np.where(members, received / (1 + received.sum(axis=0) - received), -1)
    memory.leaders[row] = np.where(members.any(axis=1), sinr.argmax(axis=1), NOBODY)


@stage
def plan(memory: Memory, task: Task, work: Workspace, first_column: int) -> None:
    """Users come first and then antennas, as on a search's own way."""
    config = memory.known.config
    rows = memory.rows
    n_moves = 0
    n_toggles = 0
    if not memory.is_on_its_way:
        return
    for n in range(len(config.assignment)):
        if config.assignment[n] != memory.planned_assignment[n]:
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
