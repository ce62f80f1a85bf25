"""An answer is reached if any actions reach it."""

import numpy as np
import pytest

from helpers import all_configurations, make, run_episode
from pinch_baselines import from_solver


def key_of(assignment, active):
    return assignment.tobytes(), active.tobytes()


def within_reach(env, start):
    """By trying every action in every state."""
    reached = {}
    frontier = [(start["assignment"], start["active"])]
    for _ in range(env.settings.episode_steps + 1):
        fresh = {key_of(*each): each for each in frontier if key_of(*each) not in reached}
        reached |= fresh
        frontier = []
        for assignment, active in fresh.values():
            for action in range(env.action_space.n):
                env.reset(seed=1, options={"assignment": assignment, "active": active})
                info = env.step(action)[-1]
                frontier.append((info["assignment"], info["active"]))
    return reached


@pytest.mark.parametrize(
    ("n_users", "n_steps", "second_row"),
    [(2, 2, [0, 1, 1, 0]), (2, 3, [0, 1, 1, 0]), (3, 4, [0, 1, 1, 0]), (2, 4, [1, 1, 1, 1])],
)
def test_an_answer_is_refused_only_if_no_actions_reach_it(n_users, n_steps, second_row):
    env = make(
        n_users=n_users, n_antennas=4, max_steps=n_steps, observation="channel", power="fixed"
    )
    start = {
        "assignment": np.arange(n_users) % 2,
        "active": np.array([[1, 1, 1, 1], second_row], bool),
    }
    reached = within_reach(env, start)
    goals = list(zip(*all_configurations(env.settings), strict=True))
    assert 0 < len(reached) < len(goals)
    for goal in goals:
        policy = from_solver(lambda room, goal=goal: goal)
        if key_of(*goal) in reached:
            last = run_episode(policy, env, seed=1, options=start)[1][-1]
            assert key_of(last["assignment"], last["active"]) == key_of(*goal)
        else:
            with pytest.raises(ValueError, match="steps from the start"):
                run_episode(policy, env, seed=1, options=start)
