"""`parallel_env`: one agent for each waveguide."""

import copy
import functools
import pickle
import sys

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from helpers import ENV_ID, MOBILE_ID, SLIDING_ID, WAREHOUSE_ID, WATCHFUL, assert_same, make
from pinch_baselines import evaluate, make_suite
from pinch_env import parallel_env

AS_ONE = {"action": "all", "association": "strongest"}
ROOMS = {
    ENV_ID: {"n_waveguides": 3},
    MOBILE_ID: {"slotted": True, "observation": "relative"},
    SLIDING_ID: {},
    WAREHOUSE_ID: {},
}
ids = pytest.mark.parametrize("env_id", ROOMS)


@ids
@pytest.mark.filterwarnings("error")
def test_pettingzoos_tests_pass(env_id):
    new = functools.partial(parallel_env, env_id, max_steps=5, **ROOMS[env_id])
    parallel_api_test(new())
    parallel_seed_test(new)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_can_be_played_in_turns():
    api_test(parallel_to_aec(parallel_env(max_steps=3)), num_cycles=10)


@ids
def test_it_is_a_view_of_the_one_environment(env_id):
    room = {"max_steps": 4, **ROOMS[env_id]}
    team = parallel_env(env_id, **room)
    one = make(env_id, **room, **({} if team.env.unwrapped.settings.slides else AS_ONE))
    names = [f"waveguide_{k}" for k in range(one.settings.n_waveguides)]
    one.action_space.seed(0)
    found, right = team.reset(seed=3), one.reset(seed=3)
    for _ in range(4):
        assert team.agents == names
        action = one.action_space.sample()
        parts = list(zip(names, np.split(action, len(names)), strict=True))
        found, right = team.step(dict(parts[::-1])), one.step(action)
        assert_same(team.state(), right[0])
        for name, identity in zip(names, np.eye(len(names), dtype=np.float32), strict=True):
            assert_same([each[name] for each in found], [np.append(right[0], identity), *right[1:]])
            assert found[0][name] in team.observation_space(name)
    assert team.agents == []
    with pytest.raises(gymnasium.error.ResetNeeded):
        team.step({})


def test_a_team_scores_in_evaluate_what_it_earns_here():
    def act(observation):
        return observation[-2] * (observation[:20] > 0) + observation[-1] * (observation[:20] < 0)

    def together(observation):
        return np.concatenate([act(np.append(observation, who)) for who in np.eye(2)])

    suite = make_suite("mobile", n_drops=1, max_steps=5, **AS_ONE)
    team, paid = parallel_env(MOBILE_ID, max_steps=5), []
    observations, _ = team.reset(**suite.drop(0))
    while team.agents:
        observations, rewards, *_ = team.step(
            {name: act(observations[name]) for name in team.agents}
        )
        paid.append(rewards["waveguide_1"])
    assert evaluate(together, suite)["together"].score.mean == pytest.approx(np.mean(paid))


def test_a_registered_id_keeps_its_keywords_and_its_time_limit(monkeypatch):
    spec = gymnasium.envs.registration.EnvSpec(
        "Crowd-v0", "pinch_env:PinchingAntennaEnv", max_episode_steps=1, kwargs={"n_antennas": 3}
    )
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    team = parallel_env("Crowd-v0", render_mode="ansi")
    team.reset(seed=0)
    assert all(team.step(dict.fromkeys(team.agents, (0, 1, 0)))[3].values())
    assert team.agents == []
    assert team.render().startswith("step 1")


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"waveguide_0": [0, 1]}, "one for each of waveguide_0, waveguide_1"),
        ([[0, 1], [0, 1]], "must be a dict"),
        ({"waveguide_0": [0, 1, 1], "waveguide_1": [1]}, "waveguide_0's action must have shape"),
        ({"waveguide_0": [0, 1], "waveguide_1": [np.nan, 1]}, "not nan"),
    ],
)
def test_bad_actions_change_nothing(actions, message):
    team = parallel_env(n_antennas=2, max_steps=1)
    team.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        team.step(actions)
    assert all(team.step(dict.fromkeys(team.agents, (0, 1)))[2].values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"action": "one"}, "needs action='all'"),
        ({"association": "chosen"}, "needs association='strongest'"),
        ({"scheme": WATCHFUL}, "controls belong to no waveguide"),
        ({"id": SLIDING_ID, "scheme": WATCHFUL}, "controls belong to no waveguide"),
        ({"id": "CartPole-v1"}, "no pinching-antenna"),
    ],
)
def test_what_no_team_can_play_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        parallel_env(**arguments)


def test_a_misspelt_reset_option_is_refused():
    with pytest.raises(ValueError, match="did you mean 'users'"):
        parallel_env().reset(options={"user": []})


def test_without_pettingzoo_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"pinch-env\[multiagent\]"):
        parallel_env()


def test_toggling_agents_choose_whole_numbers_which_supersuit_can_regroup():
    assert parallel_env().action_space("waveguide_0") == gymnasium.spaces.MultiDiscrete([2] * 20)


@pytest.mark.parametrize("copy_of", [copy.deepcopy, lambda team: pickle.loads(pickle.dumps(team))])
def test_a_copy_ends_its_episode_alike_and_then_plays_other_rooms(copy_of):
    team = parallel_env(MOBILE_ID)
    team.reset(seed=0)
    teams = team, copy_of(team), copy_of(team)
    actions = dict.fromkeys(team.agents, np.ones(20, int))
    assert len({each.step(actions)[1]["waveguide_0"] for each in teams}) == 1
    assert len({each.reset()[1]["waveguide_0"]["score"] for each in teams}) == 3
    assert len({each.reset(seed=1)[1]["waveguide_0"]["score"] for each in teams}) == 1


def test_the_keywords_are_attributes():
    team = parallel_env(n_users=5, render_mode="ansi")
    team.tx_power_dbm = 20
    assert (team.settings.n_users, team.tx_power_dbm, team.render_mode) == (5, 20, "ansi")
    assert_same(team.reset(seed=0), parallel_env(n_users=5, tx_power_dbm=20).reset(seed=0))
    with pytest.raises(ValueError, match="association cannot change"):
        team.association = "chosen"
