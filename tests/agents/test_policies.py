import contextlib

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper

from helpers import (
    ENV_ID,
    MOBILE_ID,
    POWER_MODES,
    SLIDING_ID,
    SMALL,
    TRACKING_ID,
    assert_same,
    make,
)
from pinch_agents import MaskableRowPolicy, PinchingAntennaVecEnv, RowNetwork, RowPolicy, RowQPolicy
from pinch_agents.networks.network import PairNetwork
from pinch_baselines import evaluate, make_suite

SHORT = SMALL | {"max_steps": 8}
QUICK = {
    PPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1},
    MaskablePPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1},
    DQN: {"buffer_size": 100, "learning_starts": 8},
}


class CountInvalid(VecEnvWrapper):
    steps = invalid = 0

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        result = self.venv.step_wait()
        self.steps += 1
        self.invalid += sum(info["invalid_action"] for info in result[-1])
        return result


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["lookahead", "channel"])
@pytest.mark.parametrize("power", POWER_MODES)
def test_check_env(power, observation):
    check_env(gymnasium.make(ENV_ID, power=power, observation=observation))


@pytest.mark.parametrize(
    ("algorithm", "policy"),
    [
        *((algorithm, "MlpPolicy") for algorithm in QUICK),
        *zip(QUICK, (RowPolicy, MaskableRowPolicy, RowQPolicy), strict=True),
    ],
)
def test_algorithms_train_without_a_wrapper_and_can_be_saved_and_scored(
    algorithm, policy, tmp_path
):
    model = algorithm(policy, gymnasium.make(ENV_ID, **SHORT), seed=0, **QUICK[algorithm])
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach()
    model.learn(32)
    assert not torch.equal(before, torch.nn.utils.parameters_to_vector(model.policy.parameters()))
    model.save(tmp_path / "model")
    report = evaluate({"a": model, "b": algorithm.load(tmp_path / "model")}, n_drops=2, **SHORT)
    assert report["a"].score == report["b"].score
    refused = pytest.raises(ValueError, match="the model takes observations of shape")
    with refused if policy == "MlpPolicy" else contextlib.nullcontext():  # ours fit any size
        evaluate(model, n_drops=1)


def test_no_masked_action_gets_through_workers_wrappers_or_callbacks():
    workers = make_vec_env(
        ENV_ID,
        1,
        env_kwargs=SHORT,
        wrapper_class=gymnasium.wrappers.TimeLimit,
        wrapper_kwargs={"max_episode_steps": 6},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    training, testing = CountInvalid(workers), CountInvalid(PinchingAntennaVecEnv(2, **SHORT))
    callback = MaskableEvalCallback(testing, eval_freq=32, deterministic=False, verbose=0)
    MaskablePPO("MlpPolicy", training, **QUICK[MaskablePPO]).learn(96, callback=callback)
    workers.close()
    assert min(training.steps, testing.steps) > 50
    assert training.invalid == testing.invalid == 0


@pytest.mark.parametrize("env_id", [ENV_ID, MOBILE_ID])
def test_our_vec_env_equals_sb3s_own(env_id):
    ours = PinchingAntennaVecEnv(3, env_id, render_mode="rgb_array", **SHORT)
    theirs = make_vec_env(env_id, 3, env_kwargs=SHORT)
    assert ours.seed(5) == theirs.seed(5)
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(21, size=(18, 3)):
        (*got, got_infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert_same(got, expected)
        for one, other in zip(got_infos, expected_infos, strict=True):
            if "episode" in other:
                statistics = [info.pop("episode") | {"t": 0} for info in (one, other)]
                assert statistics[0] == pytest.approx(statistics[1], abs=1e-5)
            assert_same(one, other)
        assert_same(ours.env_method("action_masks"), theirs.env_method("action_masks"))
    assert_same(ours.render(), theirs.render())


@pytest.mark.parametrize("observation", ["lookahead", "channel"])
def test_one_network_fits_every_size_and_ignores_the_users_order(observation):
    network = RowNetwork(observation)
    for n, k, m in [(1, 1, 2), (3, 4, 5), (9, 2, 30)]:
        env = make(n_users=n, n_waveguides=k, n_antennas=m, observation=observation)
        seen = [env.reset(seed=0)[0], env.reset(options={"users": env.users[::-1]})[0]]
        scores, values = network(torch.as_tensor(np.array(seen)))
        assert scores.shape == (2, env.action_space.n)
        moves = scores[:, : n * k].reshape(2, n, k)
        torch.testing.assert_close(moves[0], moves[1].flip(0))
        torch.testing.assert_close(scores[0, n * k :], scores[1, n * k :])
        torch.testing.assert_close(values[0], values[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", [SLIDING_ID, TRACKING_ID])
def test_check_env_where_antennas_slide(env_id):
    check_env(gymnasium.make(env_id))


def test_a_users_sac_is_scored_live_and_from_its_zip(tmp_path):
    env = gymnasium.make(TRACKING_ID, max_steps=5)
    model = SAC("MlpPolicy", env, buffer_size=99, policy_kwargs={"net_arch": [8]}, seed=0)
    model.save(tmp_path / "sac.zip")
    suite = make_suite("tracking", n_drops=1, max_steps=5)
    observation, total = env.reset(**suite.drop(0))[0], 0
    for _ in range(5):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        total += reward
    report = evaluate({"live": model, "zip": tmp_path / "sac.zip"}, suite)
    assert report["live"].score.mean == report["zip"].score.mean == pytest.approx(total / 5)


def test_the_pair_network_ignores_the_users_order():
    env, network = make(TRACKING_ID, csi="perfect", n_antennas=2, n_users=3), PairNetwork(8)
    seen = [env.reset(seed=0)[0], env.reset(options={"users": env.users[::-1]})[0]]
    for outputs in network(torch.as_tensor(np.array(seen))):
        torch.testing.assert_close(outputs[0], outputs[1])


@pytest.mark.parametrize(
    ("method", "arguments", "keywords"),
    [
        ("set_wrapper_attr", (), {"name": "min_rate", "value": 0.5}),
        ("set_wrapper_attr", ("min_rate",), {"value": 0.5, "force": False}),
        ("set_wrapper_attr", ("nothing", 1), {"force": False}),
        ("get_wrapper_attr", (), {"name": "min_rate", "indices": [1]}),
        ("get_wrapper_attr", ("np_random_seed",), {"indices": -1}),
        ("has_wrapper_attr", (), {"name": "min_rate"}),
        ("has_wrapper_attr", ("nothing",), {}),
    ],
)
def test_methods_are_called_as_in_sb3s_own_vec_env(method, arguments, keywords):
    found = []
    for env in (
        PinchingAntennaVecEnv(2, **SHORT),
        make_vec_env(lambda: gymnasium.make(ENV_ID, **SHORT), 2),
    ):
        env.seed(3)
        env.reset()
        result = env.env_method(method, *arguments, **keywords)
        found.append((result, env.env_method("get_wrapper_attr", "min_rate")))
    assert found[0] == found[1]
