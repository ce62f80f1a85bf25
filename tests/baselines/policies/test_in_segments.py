import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import SLIDING_ID, make, run_episode
from pinch_agents.action_maps import action_map_of
from pinch_baselines import evaluate, make_policy

ONE_USER = {"n_users": 1, "n_waveguides": 1, "max_steps": 1, "power": "exact"}


@pytest.mark.parametrize("name", ["above", "neediest"])
def test_each_segments_antennas_come_as_near_as_they_may(name):
    env = make(SLIDING_ID, n_antennas=8, n_segments=4, **ONE_USER)
    _, infos = run_episode(make_policy(name), env, options={"users": [[1, 0]]})
    assert_allclose(infos[-1]["positions"][0], np.repeat([-2.5, 0, 1, 2.5], 2), atol=0.2)


@pytest.mark.parametrize("name", ["above", "elementwise@20000", "pso@500"])
def test_a_policy_gets_what_it_asks_for(name):
    env = make(SLIDING_ID, n_antennas=6, n_segments=3, **ONE_USER)
    (action,), infos = run_episode(make_policy(name), env, options={"users": [[-5 / 3, 1]]})
    assert name == "above" or infos[1]["score"] > infos[0]["score"]
    assert_allclose(env.knowledge().action(infos[1]["positions"]), action, atol=1e-9)


def test_mpc_plays_out_only_places_that_antennas_can_have():
    policy = make_policy("mpc")
    run_episode(
        policy, make(SLIDING_ID, n_antennas=2, n_segments=2, speed_m_per_s=1, **ONE_USER), seed=0
    )
    assert (policy._playing._future.positions * [-1, 1] >= 0).all()


def test_elementwise_aligns_two_hundred_segments():
    room = {"n_antennas": 200, "n_segments": 200, "length_m": 40, **ONE_USER}
    report = evaluate(["elementwise@200000", "above"], "sliding", n_drops=1, **room)
    assert report["elementwise@200000"].score.mean > report["above"].score.mean + 4


@pytest.mark.parametrize(("network", "choices"), [("picks", [0, 1]), ("mlp", [0.0, 0.0])])
def test_an_agent_that_stays_does_stay(network, choices):
    env = make(SLIDING_ID, n_antennas=2, n_segments=2, observation="relative", **ONE_USER)
    seen, _ = env.reset(options={"users": [[-1, 0]], "positions": [[-1, 4]]})
    action = action_map_of(network, env.settings).actions(np.array([choices]), seen[None])[0]
    assert_allclose(env.step(action)[-1]["positions"], [[-1, 4]], atol=1e-5)


def test_pairs_aims_from_wall_to_wall():
    env = make(SLIDING_ID, n_antennas=2, n_segments=2, **ONE_USER)
    seen, _ = env.reset(seed=0)
    action_map = action_map_of("pairs", env.settings)
    actions = action_map.actions(np.array([[-0.2, 0.8]]), seen[None])
    assert_allclose(env.step(actions[0])[-1]["positions"], [[-1, 4]], atol=1e-5)
    assert_allclose(action_map.choices_for(actions, seen[None]), [[-0.2, 0.8]], atol=1e-6)
