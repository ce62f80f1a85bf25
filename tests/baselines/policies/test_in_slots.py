"""In slots, a policy aims at where the users are, and not at where they will be."""

import numpy as np
import pytest

from helpers import MOBILE_ID, SLIDING_ID, SLOTS_ID, make, run_episode
from pinch_baselines import evaluate, make_policy

SLOTS = {"slotted": True, "speed_m_per_s": 1, "step_s": 0.1, "max_steps": 6, "result": "mean"}


def test_above_is_above_the_user_who_is_served():
    env, policy = (
        make(SLIDING_ID, n_users=1, n_waveguides=1, n_antennas=1, **SLOTS),
        make_policy("above"),
    )
    env.reset(seed=0)
    policy.reset(env)
    for _ in range(6):
        x = env.users[0, 0]
        assert env.step(policy.act())[-1]["positions"].item() == pytest.approx(x)


def test_locate_knows_as_much_as_elementwise_with_the_truth():
    room = {"n_users": 3, "n_waveguides": 3, "n_antennas": 1, "scheme": "zf", **SLOTS}
    blind = {"csi": "pilots", "position_error_m": 0.2}
    located = evaluate("locate", "sliding", n_drops=4, **room, **blind)["locate"]
    knowing = evaluate("elementwise", "sliding", n_drops=4, **room)["elementwise"]
    assert located.score.mean == pytest.approx(knowing.score.mean, rel=0.02)


def test_mpc_of_one_step_is_greedy():
    env = make(MOBILE_ID, min_rate=0, **SLOTS)
    policies = make_policy("mpc", depth=1, idle_penalty=0), make_policy("greedy")
    planned, greedy = (
        [info["score"] for info in run_episode(each, env, seed=0)[1]] for each in policies
    )
    np.testing.assert_allclose(planned, greedy, 1e-3)


def test_mpc_follows_one_user_exactly():
    env = make(SLIDING_ID, n_users=1, n_waveguides=1, n_antennas=1, **SLOTS)
    policies = make_policy("mpc"), make_policy("above")
    planned, above = (run_episode(each, env, seed=0)[1][-1]["positions"] for each in policies)
    assert planned == pytest.approx(above)


@pytest.mark.parametrize("name", ["tabu@400", "anneal@400", "beam@9000", "contrast@9000"])
@pytest.mark.parametrize("room", [{}, {"association": "chosen", "channel": "own_parts:shaded"}])
def test_a_search_keeps_nothing_of_the_last_slot_in_its_memory(name, room):
    env = make(SLOTS_ID, n_antennas=8, **room)
    env.reset(seed=0)
    kept = make_policy(name)
    kept.reset(env)
    for _ in range(4):
        fresh, before = make_policy(name), kept.evaluations
        fresh.reset(env)
        action = kept.act()
        assert action.tolist() == fresh.act().tolist()
        assert kept.evaluations - before == fresh.evaluations
        env.step(action)


def test_a_search_makes_new_memory_for_another_size():
    kept = make_policy("beam@9000")
    for n_antennas in (4, 9):
        env = make(SLOTS_ID, n_antennas=n_antennas, max_steps=2)
        fresh = run_episode(make_policy("beam@9000"), env, seed=0)[0]
        assert np.array_equal(run_episode(kept, env, seed=0)[0], fresh)
