"""The short search behind the hint `plan`."""

import numpy as np

from pinch_agents.hints.memory import Memory
from pinch_baselines.policies.fitting import fitting_search
from pinch_baselines.search.planner import search_in
from pinch_baselines.search.search import go_to
from pinch_env import Knowledge
from pinch_env.kernels import NOBODY

BUDGET = "12%"


def make_plan(room: Knowledge, memory: Memory, row: int) -> None:
    search = search_in(room)
    fitting_search(room.settings)(BUDGET).improve(search, room)
    memory.planned_assignment[row] = search.best_assignment
    memory.planned_active[row] = search.best_active
    memory.planned_score[row] = search.best_score
    memory.is_on_its_way[row] = True
    memory.evaluations[row] += search.evaluations
    go_to(search, search.best_assignment, search.best_active)
    received = search.config.received
    assignment = search.best_assignment if search.config.has_moves else received.argmax(axis=0)
    members = assignment == np.arange(len(received))[:, None]
    sinr = np.where(members, received / (1 + received.sum(axis=0) - received), -1)
    memory.leaders[row] = np.where(members.any(axis=1), sinr.argmax(axis=1), NOBODY)
