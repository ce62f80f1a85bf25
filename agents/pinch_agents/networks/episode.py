"""A whole episode of `RowNetwork` on a frozen copy, in one compiled call.

This shortcut saves the Python between the steps. tests/agents/test_one_action.py holds it to
`Agent.act`.
"""

import numpy as np

from pinch_agents.networks.kernels import Layers, Work, clip_at_bound, forward
from pinch_env.kernels import (
    Floats32,
    Record,
    State,
    Task,
    Workspace,
    array,
    constant,
    kernel,
    reset,
    step,
)


class Actor(Record):
    """The network, with the arrays that pass between it and the copy."""

    layers: Layers = constant(Layers)
    work: Work = constant(Work)
    saw_clipped: bool = constant(bool)
    observation: Floats32 = array(np.float32, "lookahead")
    by_action: Floats32 = array(np.float32, "1 A F")  # the same memory
    scores: Floats32 = array(np.float32, "1 A")
    summary: Floats32 = array(np.float32, "1 W")


@kernel
def play_episode(actor: Actor, state: State, task: Task, work: Workspace) -> int:
    """Reset the copy, take the best valid action at each step, and return the rows that it read."""
    mask = state.known.history.mask
    scores = actor.scores[0]
    hold = len(mask) - 1
    evaluations = 0
    reset(state, task, work, actor.observation)
    for _ in range(task.max_steps):
        if actor.saw_clipped:
            clip_at_bound(actor.observation)
        forward(actor.layers, actor.work, actor.by_action, actor.scores, actor.summary)
        best = hold
        for action in range(hold - 1, -1, -1):  # so that the first of equals wins
            if mask[action]:
                evaluations += 1
                if scores[action] >= scores[best]:
                    best = action
        state.action[0] = best
        step(state, task, work, actor.observation)
    return evaluations
